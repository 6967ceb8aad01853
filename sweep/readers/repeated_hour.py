"""The marks by which publishers tell apart the two passes of the hour that repeats in autumn."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sweep.readers.cells import Column

# As in "02*", "02X", "02:00 DST", "3A" and "2B:00".
MARK = re.compile(
    r"(?<=\d) ?\(?(\*\*?|#|DST|bis|rep(?:eat(?:ed)?)?|[ABRX]|(?<=\()\d(?=\)))\)?(?=$|:\d\d| ?[-\u2013] ?\d)",
    re.I,
)
FLAG_NAME = r"repeat\w*(?: hour)?|dst ?flag|duplicate hour|^dst$|^fold$"
# "DST" is the second pass in Texas and the first elsewhere, so it is left to the order of the rows.
_SECOND_PASS = ("*", "**", "#", "x", "b", "bis", "r", "rep", "repeat", "repeated")
_YES = ("y", "yes", "true", "1")


def without_marks(column: Column) -> tuple[Column, np.ndarray]:
    """A column of times with any such marks taken out, and the rows that are marked as the second pass."""
    is_second = np.zeros(len(column.cells), dtype=bool)
    marked = [(rows, found[1].lower()) for shape, rows in column.shapes if (found := MARK.search(shape))]
    if not marked:
        return column, is_second
    cells = column.cells.copy()
    has_b = any(mark == "b" for _, mark in marked)  # without one, "2A" is the hour that follows "2"
    for rows, mark in marked:
        cells[rows] = [MARK.sub("", cell) for cell in cells[rows]]
        is_second[rows] = mark in _SECOND_PASS or (
            mark == "a" and not has_b and _follow_their_twins(cells, rows)
        )
    return replace(column, cells=cells), is_second


def _follow_their_twins(cells: np.ndarray, rows: np.ndarray) -> bool:
    return bool(rows.min() > 0 and (cells[rows] == cells[rows - 1]).all())


def flagged(cells: Iterable[str]) -> np.ndarray:
    """The rows in which a column of flags says yes."""
    return np.array([cell.lower() in _YES for cell in cells], dtype=bool)
