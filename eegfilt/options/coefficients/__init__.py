"""Coefficient files, for --coefficients and --export."""
