"""Plain versions of the kernels, reference values and cases, which tests, benchmarks and the manual share."""
