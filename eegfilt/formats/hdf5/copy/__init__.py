"""An HDF5 output that keeps the layout of its input."""
