"""FIR designs."""
