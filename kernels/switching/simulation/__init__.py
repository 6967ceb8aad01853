"""A store along paths of demand, simulated or recorded."""
