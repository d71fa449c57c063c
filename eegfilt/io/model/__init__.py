"""What a recording is: its channels, its timeline, and where new samples lie among its own."""
