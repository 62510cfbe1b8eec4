"""A job on volumes: in blocks, to an array, a file or Zarr."""
