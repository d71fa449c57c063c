"""Many recordings in one run: finding them, resuming, sharing out the work, and BIDS."""
