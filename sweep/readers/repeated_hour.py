"""The marks by which publishers tell apart the two passes of the hour that repeats in autumn."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sweep.readers.cells import Column

# As in "02*", "02X", "02:00 DST", "3A" and "2B:00".
MARK = re.compile(r"(?<=\d) ?\(?(\*|DST|bis|[ABX])\)?(?=$|:\d\d| ?[-\u2013] ?\d)", re.I)
FLAG_NAME = r"repeat\w*(?: hour)?|dst ?flag|duplicate hour|^dst$|^fold$"
# "DST" is the second pass in Texas and the first elsewhere, so it is left to the order of the rows.
_SECOND_PASS = ("*", "x", "b", "bis")
_YES = ("y", "yes", "true", "1")


def without_marks(column: Column) -> tuple[Column, np.ndarray]:
    """A column of times with any such marks taken out, and the rows that are marked as the second pass."""
    is_second = np.zeros(len(column.cells), dtype=bool)
    marked = [(rows, found[1].lower()) for shape, rows in column.shapes if (found := MARK.search(shape))]
    if not marked:
        return column, is_second
    cells = column.cells.copy()
    for rows, mark in marked:
        cells[rows] = [MARK.sub("", cell) for cell in cells[rows]]
        is_second[rows] = mark in _SECOND_PASS
    return replace(column, cells=cells), is_second


def flagged(cells: Iterable[str]) -> np.ndarray:
    """The rows in which a column of flags says yes."""
    return np.array([cell.lower() in _YES for cell in cells], dtype=bool)
