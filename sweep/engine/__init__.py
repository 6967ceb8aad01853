"""Blocks, the store, Dask and job arrays. Knows the model interface, and no model by name."""
