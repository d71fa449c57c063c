"""HDF5: NWB, g.tec, Dreem, MATLAB v7.3 with EEGLAB's struct, a lab's own layout, and eegfilt's."""

from eegfilt.formats.hdf5.reader import open_recording
from eegfilt.formats.hdf5.writer import create_writer

__all__ = ["create_writer", "open_recording"]
