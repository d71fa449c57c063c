"""MATLAB's MAT-files, as containers of other formats."""
