"""Other packages' filters, for --like."""
