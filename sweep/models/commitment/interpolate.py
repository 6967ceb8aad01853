"""From values on one grid to values on another, an axis at a time."""

from collections.abc import Iterable

import numpy as np

from kernels.commitment import lagrange

_COINCIDENT = 0.02  # nodes closer than this share of the gaps beside them count as one


def weights(new: np.ndarray, old: np.ndarray, order: int = 4) -> np.ndarray:
    """The matrix of piecewise interpolation through `order` nodes. Beyond the ends it holds the last value."""
    if (np.diff(old) < 0).any():
        ascending = np.argsort(old)
        return weights(new, old[ascending], order) @ np.eye(old.size)[ascending]
    gaps = np.diff(old)
    apart = np.append(
        True, gaps > _COINCIDENT * np.maximum(np.append(gaps[1:], 0), np.append(0, gaps[:-1]))[: gaps.size]
    )
    if order > 2 and not apart.all():  # a cubic through two nodes that nearly coincide would magnify rounding
        return weights(new, old[apart], order) @ np.eye(old.size)[apart]
    if old[-1] == old[0]:
        return np.tile(np.eye(1, old.size), (new.size, 1))
    return lagrange.matrix(np.clip(new, old[0], old[-1]), np.array(old), min(order, old.size))


def regrid(values: np.ndarray, grids: Iterable[tuple[np.ndarray, np.ndarray]], order: int = 4) -> np.ndarray:
    """Interpolate each axis from its old nodes to its new ones, given as (new, old)."""
    for new, old in grids:  # each pass takes the first axis and puts it last
        if not np.array_equal(new, old):
            values = np.einsum("ij,j...->i...", weights(new, old, order).astype(values.dtype), values.copy())
        values = np.moveaxis(values, 0, -1)
    return values
