"""Samples in files, as arrays and as pages."""
