"""The direct solver for the store that absorbs forecast errors: equations 12-15 of Howell et al. (2006).

Each half-plane is solved in its own coordinates: x = |X|, and y, the charge that can still flow (Q when
discharging, capacity - Q when charging). Units are MW, MWh and hours, and a MWh discharged earns 1.
"""
