"""NumPy's .npz archives of named arrays."""
