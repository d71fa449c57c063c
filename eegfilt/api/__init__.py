"""The Python functions. Their keywords are the command line's flags, with underscores."""
