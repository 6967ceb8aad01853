"""The direct solver for storage that absorbs wind forecast errors.

Source: S. D. Howell, P. W. Duck, H. Pinto, G. Strbac, A. Hazel, N. Proudlove and M. Black (2006), "A PDE and
option-based approach to valuing and designing stochastic storage for wind-generated electricity". Equation numbers
are the paper's. Mean reversion (kappa) and the dead zone are additions to it.

The forecast error X, the charge Q and the flow into storage L follow

    dX = -kappa X dt + sigma dW                                                (1)
    dQ = L dt                                                                  (4, 7)
    L  =  min(X, X_c, lambda_c (Q_max - Q))     where X > 0: charging          (3)
    L  = -min(-X, X_d, lambda_d Q)              where X < 0: discharging       (6)

and the value V(X, Q), which the paper calls G where X > 0 and F where X < 0, solves

    (sigma^2 / 2) V_XX - kappa X V_X + L V_Q - r V       = 0    where X > 0    (12)
    (sigma^2 / 2) V_XX - kappa X V_X + L V_Q - r V - k L = 0    where X < 0    (13)
    V and V_X are continuous at X = 0                                          (14, 15)

Each half-plane is solved in its own coordinates: x = |X|, and y, the energy that can still flow (Q when
discharging, Q_max - Q when charging). In them, equations 12 and 13 have one form, which is stable as y rises.

    grids.py       the nodes in x and the elements in y
    equations.py   equations 3, 6, 12 and 13 on those grids, and the far-field conditions 20, 21 and 23
    march.py       one half-plane's solution, as a linear function of the values at X = 0
    matching.py    equations 14 and 15, which fix those values
    peak.py        the maximum of the value over X
    solve.py       all of these in turn, for a table of designs
    simulation/    equation 9 by Monte Carlo, as an independent check

`baselines/balancing.py` writes the same discrete equations as one sparse matrix for SciPy. Read it first: the tests
hold these kernels to its answers. Units are MW, MWh and hours, and a MWh discharged earns 1, so that k = 1.
"""
