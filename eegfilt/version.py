__version__ = "0.2.0"

# The versions of what eegfilt stores. Every later release must read all earlier ones.
REPORT_VERSION = 1
RECIPE_VERSION = 1
COEFFICIENTS_VERSION = 1
HDF5_LAYOUT_VERSION = 1
