"""What the samples show: steps, flat stretches, cut pulses and mains."""
