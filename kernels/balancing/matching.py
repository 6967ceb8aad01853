"""The conditions that join the half-planes at X = 0, from Howell et al. (2006).

    G(0, Q) = F(0, Q)          (14)
    G_X(0, Q) = F_X(0, Q)      (15)

Equation 14 holds because both half-planes are given the same unknown values. Equation 15 says that their fluxes
cancel, which is one small dense linear system for those values.
"""

import numpy as np

from kernels.balancing.march import INCOME, INTERFACE, LEVEL
from kernels.jit import FAST, kernel
from kernels.simd import DOUBLES, load_doubles, row_of, store


@kernel(fastmath=FAST)
def _solve_dense(system: np.ndarray) -> np.ndarray:
    """Gaussian elimination with row pivoting on [matrix | right-hand side | padding], in place.

    LAPACK would raise on a singular matrix, costs more to call than this to run, and may start threads.
    """
    n, columns = system.shape
    for c in range(n):
        best = c
        for i in range(c + 1, n):
            if abs(system[i, c]) > abs(system[best, c]):
                best = i
        start = c - c % DOUBLES
        pivot, other = row_of(system, c), row_of(system, best)
        for k in range(start, columns, DOUBLES):
            swapped = load_doubles(other, k)
            store(other, k, load_doubles(pivot, k))
            store(pivot, k, swapped)
        inverse = -1 / system[c, c]
        for i in range(c + 1, n):
            factor, other = system[i, c] * inverse, row_of(system, i)
            for k in range(start, columns, DOUBLES):
                store(other, k, load_doubles(other, k) + factor * load_doubles(pivot, k))
    solution = np.empty(n)
    for c in range(n - 1, -1, -1):
        rest = system[c, n]
        for k in range(c + 1, n):
            rest -= system[c, k] * solution[k]
        solution[c] = rest / system[c, c]
    return solution


@kernel
def _mirror(k: int, count: int) -> tuple[int, float]:
    """Where a or b of an element stands when y runs the other way, and its sign there."""
    if k % 2:  # b, the coefficient of xi, changes sign
        return count - k, -1.0
    return count - 2 - k, 1.0


@kernel
def match(discharging: np.ndarray, charging: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inputs of each half-plane at which their fluxes cancel. The level is V(0, 0)."""
    n, lanes = discharging.shape
    system = np.zeros((n, lanes))
    for i in range(n):
        row, row_sign = _mirror(i, n)
        for k in range(n):
            column, sign = _mirror(k, n)
            system[i, k] = discharging[i, INTERFACE + k] + row_sign * sign * charging[row, INTERFACE + column]
        # W(0, 0) = 0 makes the first a equal to the first b, which frees its column for the level.
        system[i, 1] += system[i, 0]
        system[i, 0] = discharging[i, LEVEL] + row_sign * charging[row, LEVEL]
        system[i, n] = -discharging[i, INCOME]
    interface = _solve_dense(system)
    down, up = np.empty(INTERFACE + n), np.empty(INTERFACE + n)
    down[INCOME], up[INCOME] = 1.0, 0.0
    down[LEVEL] = up[LEVEL] = interface[0]
    interface[0] = interface[1]
    for k in range(n):
        column, sign = _mirror(k, n)
        down[INTERFACE + k], up[INTERFACE + column] = interface[k], sign * interface[k]
    return down, up
