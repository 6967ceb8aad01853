"""When to fill and empty a store against a merit order."""
