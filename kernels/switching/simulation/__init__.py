"""Storage along paths of demand, simulated or recorded."""
