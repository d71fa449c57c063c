"""Where the files of a batch are filtered: local processes, or Dask workers."""
