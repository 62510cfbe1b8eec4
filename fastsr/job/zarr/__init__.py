"""Jobs that write Zarr, and can be resumed."""
