"""The solvers behind one interface: parameters, units, grids and calls into the kernels."""
