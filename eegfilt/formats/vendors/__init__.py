"""What the readers and writers of FIF, BrainVision and EEGLAB share, and those through MNE."""
