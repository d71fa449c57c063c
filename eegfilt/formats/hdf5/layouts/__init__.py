"""The ways in which programs lay a recording out in an HDF5 file, one module each."""
