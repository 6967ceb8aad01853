"""When to fill and empty storage against a merit order."""
