"""Every call that depends on the operating system: files, signals, processes and CPUs."""
