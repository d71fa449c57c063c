"""HDF5: NWB, g.tec, Dreem, MATLAB v7.3 with EEGLAB's struct, a lab's own layout, and eegfilt's."""
