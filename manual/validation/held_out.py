"""What the measurements of the three fits share: back-tests on the days fitted, and on days held out."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from baselines.real_sites import off
from sweep.history import backtest, calibrate

Result = dict[str, float]


class Tested(NamedTuple):
    """The back-tests of some designs on one history."""

    fitted: list[Result]  # by design, on the days that were fitted
    held_out: list[Result]  # by design on the first half-year, then on the second, each fitted to the other


def data_folder() -> Path:
    """The third-party files, which are not part of the project."""
    folder = Path(os.environ.get("SWEEP_DATA") or Path(__file__).parents[3] / "shared" / "data")
    if not folder.is_dir():
        raise FileNotFoundError(f"the third-party data are not in {folder}; name their folder in SWEEP_DATA")
    return folder


def tested(
    model: str, options: Mapping[str, Any], designs: Sequence[Mapping[str, Any]], year: int | None = None
) -> Tested:
    """Fit and test the whole history and, if its year is given, each half on the other."""
    whole = calibrate(model, check=False, **options)
    results = Tested([backtest(whole, **design) for design in designs], [])
    if year:
        early = {"first_day": f"{year}-01-01", "last_day": f"{year}-06-30"}
        late = {"first_day": f"{year}-07-01", "last_day": f"{year}-12-31"}
        for fitted, unseen in ((late, early), (early, late)):
            half = calibrate(model, check=False, **{**options, **fitted})
            results.held_out.extend(backtest(half, **design, **unseen) for design in designs)
    return results


def misses(results: Sequence[Result], output: str) -> str:
    """The range by which the predictions exceed the realised figures, and how often nothing was earned."""
    if not results:
        return "Not tested"
    shares = [round(100 * off(result, output)) for result in results if result[output] > 0]
    ends = [f"{share:+,}%" if share else "0%" for share in (min(shares), max(shares))] if shares else []
    parts = [" to ".join(dict.fromkeys(ends))]
    if idle := len(results) - len(shares):
        parts.append(f"{idle} earned nothing")
    return "; ".join(filter(None, parts))


def together(all_tested: Iterable[Tested]) -> Tested:
    """The back-tests of several histories as one."""
    fitted, held_out = zip(*all_tested, strict=True)
    return Tested([one for each in fitted for one in each], [one for each in held_out for one in each])
