"""Applies filters and resampling to tiles of samples. It knows no file format."""
