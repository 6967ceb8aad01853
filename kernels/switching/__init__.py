"""Optimal stopping and two-state switching, for storage that is either empty or full.

Source: "A methodology for the economic evaluation of power storage technologies in the UK market", a thesis of
Heriot-Watt University. Equation numbers are the thesis's.

Net demand X is a diffusion with generator L, and the price h(X) is a staircase, the merit order. Filling takes T
hours at the power rho and costs F, and emptying earns E:

    dX = b(X) dt + sigma(X) dW                                                 (4.1)
    F(x) = expected integral of rho h(X_s) from s = 0 to T, given X_0 = x      (6.1)
    E(x) = efficiency F(x)

The value v of the right to take a payoff g once, and the values w(x, 0) of empty and w(x, 1) of full storage that
may switch for ever, solve the variational inequalities

    max{(L - r) v, g - v} = 0                                                  (3.26)
    max{(L - r) w(x, 0), w(x, 1) - F(x) - w(x, 0)} = 0                         (4.5, z = 0)
    max{(L - r) w(x, 1), w(x, 0) + E(x) - w(x, 1)} = 0                         (4.5, z = 1)

The thesis looks for one pair of thresholds by smooth fit. These kernels solve the inequalities themselves on a
birth-death chain, and so find regions that have any number of pieces.

    grid.py        the nodes
    chain.py       L - r as a birth-death chain
    cost.py        equation 6.1
    stopping.py    equation 3.26
    valuation.py   the value of a given policy, equation 4.3
    policy.py      equation 4.5, by policy iteration
    edges.py       the thresholds between nodes, by smooth fit
    simulation/    policies run along simulated or recorded demand

A chain is an array `rates[node, 3]` of the rates of a move DOWN, a move UP and KILLING, which is how discounting
appears in a Markov chain. Killing is up to 10^12 times slower than moving, so no kernel finds it by subtraction:
each carries the killing rate itself, and only ever adds to it.

`baselines/switching.py` solves the same inequalities by plain policy iteration with SciPy, and has the thesis's
closed forms. Read it first: the tests hold these kernels to its answers.
"""
