"""`sweep optimise`: the best design by search, each one solved on the engine and none interpolated."""
