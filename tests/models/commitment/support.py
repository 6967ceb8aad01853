"""Helpers for the commitment model's tests."""

import csv
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from sweep.models.commitment.model import MODEL
from sweep.models.commitment.problem import Problem

with (Path(__file__).parents[2] / "reference" / "commitment.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def settings(text):
    return dict(pair.split("=") for pair in text.split())


def problem(**given):
    return Problem.build(MODEL.resolve(given))


@cache
def solve(*extras, **given):
    return SimpleNamespace(**MODEL.solve(MODEL.resolve(given), extras))


def tolerances(annuity, added, continuous):
    """The share by which the annuities may be off, and the amount by which the added annuity may."""
    return (0.0015 if continuous else 0.001), max(
        (0.01 if continuous else 0.005) * abs(added), 0.0005 * annuity
    )
