"""Every guess, once. Readers gather the evidence, and these decide."""
