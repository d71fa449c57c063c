"""One recording, top to bottom: open, pick, split, design, run, write, report."""
