"""IIR designs, as second-order sections."""
