"""The formats that are read through MNE-Python, and every call into it."""
