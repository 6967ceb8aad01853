"""The balancing solver's discrete equations as one sparse matrix for SciPy's LU, and seeded designs."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from kernels.balancing.equations import finite_volumes, flows
from kernels.balancing.grids import charge_edges, error_nodes


class Equations:
    """Unknowns are named as they are met. A name stands for a list of (unknown, weight)."""

    def __init__(self, design, cells, elements):
        self.design, self.elements, self.y = design, elements, charge_edges(design, elements)
        self.numbers, self.entries, self.income = {}, [], []
        for side, power, taper in (
            ("down", design.discharge_power, design.discharge_taper),
            ("up", design.charge_power, design.charge_taper),
        ):
            self.add_half_plane(side, power, taper, error_nodes(design, power, taper, cells, 0.0))
        rows, columns, weights = zip(*self.entries, strict=True)
        self.matrix = coo_array((weights, (rows, columns))).tocsc()
        self.right = np.bincount(*zip(*self.income, strict=True), minlength=len(self.numbers))

    def part(self, side, node, element, slope):
        """The mean or the slope of V in an element. The half-planes share the line X = 0, back to front."""
        if node == 0 and side == "up":
            return [
                (k, -w if slope else w) for k, w in self.part("down", 0, self.elements - 1 - element, slope)
            ]
        return [(self.numbers.setdefault((side, node, element, slope), len(self.numbers)), 1.0)]

    def edge(self, side, node, element):
        """V at the near edge of an element, from upwind."""
        if element > 0:
            return self.part(side, node, element - 1, 0) + self.part(side, node, element - 1, 1)
        if node == 0:
            return self.part(side, 0, 0, 0) + [(k, -w) for k, w in self.part(side, 0, 0, 1)]
        return self.part(side, node, "stopped", 0)

    def add(self, row, column, weight):
        self.entries += [(i, k, u * v * weight) for i, u in row for k, v in column]

    def add_half_plane(self, side, power, taper, x):
        resistance, inward, outward = finite_volumes(self.design, x)
        mean, slope = flows(self.design, power, taper, x, self.y, inward, outward)

        def add_diffusion(i, line):
            self.add(line(i), line(i), self.design.rate * (inward[i] + outward[i]))
            for other in {i - 1, i + 1} - {-1, len(x)}:
                self.add(line(i), line(i), 1 / resistance[max(i, other)])
                self.add(line(i), line(other), -1 / resistance[max(i, other)])

        for i in range(len(x)):
            if i > 0:
                add_diffusion(i, lambda node: self.edge(side, node, 0))
            for j, width in enumerate(np.diff(self.y)):
                a, b = self.part(side, i, j, 0), self.part(side, i, j, 1)
                jump = a + [(k, -w) for k, w in b + self.edge(side, i, j)]
                for which, row, flow, test_at_edge in ((0, a, mean[i, j], 1), (1, b, slope[i, j], -3)):
                    add_diffusion(i, lambda node, j=j, which=which: self.part(side, node, j, which))
                    self.add(row, b, 2 * flow / width)
                    self.add(row, jump, test_at_edge * (mean[i, j] - slope[i, j]) / width)
                    self.income += [(k, w * flow) for k, w in row if side == "down"]

    def solve(self):
        """V(0, 0) and V(0, capacity), for a MWh worth 1."""
        solution = splu(self.matrix).solve(self.right)
        return [sum(w * solution[k] for k, w in self.edge(side, 0, 0)) for side in ("down", "up")]


def log_uniform(seed, count):
    """A function that draws `count` values from low to high, of which all but `share` are `otherwise`."""
    random = np.random.default_rng(seed)

    def spread(low, high, share=1.0, otherwise=0.0):
        drawn = low * (high / low) ** random.random(count)
        return np.where(random.random(count) < share, drawn, otherwise)

    return spread
