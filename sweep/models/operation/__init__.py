"""A commitment policy put to work, on simulated or recorded wind and price."""
