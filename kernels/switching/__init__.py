"""Optimal stopping and two-state switching on a birth-death chain.

A chain is an array `rates[node, 3]`: the rate of a move down, of a move up, and of a leak, which is
discounting. Leaks are up to 10^12 times smaller than moves, so no kernel forms 1 - down - up: each carries
the leak itself, and only ever adds to it.
"""
