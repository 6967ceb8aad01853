"""How long `sweep size` and `sweep report` take on a million points, and how large the page is."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, duration

STUDY = """
model = "balancing"
title = "A million designs"

[fixed]
accuracy = "draft"
price = 50

[grid]
capacity = { start = 250, stop = 10000, num = 20 }
power = { start = 100, stop = 2000, num = 10 }
volatility = { start = 300, stop = 1500, num = 25 }
reversion = { start = 0.05, stop = 1, num = 20 }
efficiency = { start = 0.5, stop = 0.95, num = 10 }

[costs]
per_mwh = "100 /kWh"
per_mw = "200 /kW"
life = 20
"""


def _sweep(*arguments: object) -> float:
    """The wall time of a whole command, start-up included."""
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sweep", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        study, store, page = (Path(folder, f"million.{suffix}") for suffix in ("toml", "zarr", "html"))
        study.write_text(STUDY)
        solving = _sweep("run", study, "--out", store)
        for command, about in (("size", "5,000 markets of 200 designs"), ("report", "with sizing")):
            took = min(_sweep(command, store) for _ in range(2))
            size = f", {page.stat().st_size / 1e6:.1f} MB" if command == "report" else ""
            yield Row(
                f"`sweep {command}` on 10^6 points",
                duration(took) + size,
                f"solving them: {duration(solving)} ({solving / took:.1f}x)",
                f"the whole command; {about}",
            )
