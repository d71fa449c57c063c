"""FilterSpec -> Filter, and its measured response. No I/O."""
