"""What a filter does to a known waveform."""
