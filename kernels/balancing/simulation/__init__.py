"""Random paths of the storage that absorbs forecast errors. It shares no numerics with the solver."""
