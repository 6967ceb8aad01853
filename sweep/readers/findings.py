"""What a user should know about a series' data, in sentences."""

from collections.abc import Iterator

import numpy as np

from sweep.errors import counted
from sweep.readers.series import Series
from sweep.readers.spacing import nominal
from sweep.readers.suspects import zero_runs
from sweep.readers.zones import SECONDS_PER_DAY, SECONDS_PER_HOUR


def findings(series: Series) -> Iterator[str]:
    """Empty rows, an uneven step, gaps, spikes and runs of zeros."""
    if series.missing:
        yield f"Left out {counted(series.missing, 'row')} with no value."
    lengths = nominal(series.lengths.astype(np.int64))
    if series.wanders:
        yield f"The stamps stray from a step of {span(series.step * SECONDS_PER_HOUR)}; a value holds until the next."
    elif len(changes := np.flatnonzero(np.diff(lengths))):
        row = changes[0]
        more = f", and {counted(len(changes) - 1, 'more time')}" if len(changes) > 1 else ""
        change = f"from {span(lengths[row])} to {span(lengths[row + 1])}"
        yield f"The step changes {change} at {moment(series.times[row + 1])}{more}."
    starts, ends = series.gaps()
    if len(starts):
        sizes = (ends - starts).astype(np.int64)
        yield (
            f"Left {counted(len(starts), 'gap')} open, {span(sizes.sum())} in all; "
            f"the longest is {span(sizes.max())} from {moment(starts[sizes.argmax()])}."
        )
    if series.spikes.any():
        worst = int(np.where(series.spikes, np.abs(series.values - np.median(series.values)), -1).argmax())
        yield (
            f"Found {counted(int(series.spikes.sum()), 'value')} in spikes; "
            f"the furthest out is {series.values[worst]:g} at {moment(series.times[worst])}."
        )
    firsts, stops = zero_runs(series.values)
    if len(firsts):
        longest = (stops - firsts).argmax()
        yield (
            f"Found {counted(len(firsts), 'run')} of zeros, which may stand for missing data; the longest is "
            f"{(stops - firsts)[longest]:,} values from {moment(series.times[firsts[longest]])}."
        )


def moment(time: np.datetime64 | np.int64) -> str:
    """An instant in UTC, such as 2019-01-01T00:30Z, with seconds only if it has any."""
    return str(time.astype("datetime64[s]")).removesuffix(":00") + "Z"


def span(seconds: float) -> str:
    """A length of time in a unit that suits it."""
    size, unit = next(
        (size, unit)
        for least, size, unit in (
            (2 * SECONDS_PER_DAY, SECONDS_PER_DAY, "days"),
            (SECONDS_PER_HOUR, SECONDS_PER_HOUR, "h"),
            (60, 60, "min"),
            (0, 1, "s"),
        )
        if seconds >= least
    )
    return f"{round(float(seconds) / size, 1):g} {unit}"
