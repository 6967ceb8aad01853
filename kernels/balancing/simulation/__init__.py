"""Random paths of the store that absorbs forecast errors. It shares no numerics with the solver."""
