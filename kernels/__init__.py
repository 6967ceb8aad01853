"""Numba loops: arrays and floats in, arrays out. Internal, and independent of `sweep`."""
