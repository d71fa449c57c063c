"""EEGLAB datasets: a .set file, with the samples inside it or in an .fdt file."""
