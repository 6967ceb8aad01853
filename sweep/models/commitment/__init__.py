"""A wind farm and storage that must commit their output (Johnson, Howell and Duck, 2017)."""
