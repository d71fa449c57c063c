"""Reads a BIDS dataset's metadata, and writes the filtered recordings as a derivative."""
