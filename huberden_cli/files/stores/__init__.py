"""Images that are read a region at a time: Zarr stores, long TIFF stacks and instruments' files."""
