"""A wind farm and a store that must commit their output (Johnson, Howell and Duck, 2017)."""
