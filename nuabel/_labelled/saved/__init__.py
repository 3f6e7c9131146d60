"""Reading a result back, after whatever xarray has done to it."""
