"""Storage in a day-ahead market, run through a recorded history.

`run.py` holds the loop over days. It calls `plan.py` at each auction, `values.py` when the prices come out, and
`control.py` in each period. `baselines/dispatch.py` states the same problems in plain NumPy and for HiGHS.
"""
