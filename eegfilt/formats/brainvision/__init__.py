"""BrainVision: a header, a marker file and a file of samples."""
