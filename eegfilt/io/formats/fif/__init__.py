"""FIF, the format of MEGIN's systems and of MNE. MNE-Python interprets its measurement info."""
