"""Models for the engine's tests. A copy is put beside each study, as a user's own would be.

What they do besides is switched by files in the folder TOY_FOLDER, so that their source never changes.
"""

import math
import os
import signal
import time
import traceback
from pathlib import Path

import sweep


def is_check():
    """Whether the engine is solving this point only to compare it with an earlier result."""
    callers = {frame.f_code.co_name for frame, _ in traceback.walk_stack(None)}
    return bool(callers & {"solve_points", "_unrepeated_output"})


def visit(x, y):
    if "TOY_FOLDER" not in os.environ:
        return False
    folder = Path(os.environ["TOY_FOLDER"])
    if (folder / "calls").exists():
        with (folder / ("checks" if is_check() else "calls")).open("a") as log:
            log.write(f"{x} {y} {os.getpid()}\n")
    return (folder / "mended").exists()


@sweep.model(
    outputs={"revenue": "currency/year", "wave": ("1", "Something with many digits")},
    parameters={"x": {"unit": "MWh", "symbol": "Q", "at_least": 0}, "y": "MW", "data": {"kind": "file"}},
    extras={"profile": {"outputs": {"hourly": "MW"}, "coordinates": {"hour": range(3)}}},
)
def toy(x=1.0, y=2.0, z=0.0, pause=0.0, fault="", data=None):
    """Revenue is 1000 x + y + z, plus the number in a file."""
    is_mended = visit(x, y)
    if pause:
        time.sleep(pause)
    if fault == "all":
        raise ValueError(f"no good at {x}")
    if fault == "most" and (x, y) != (0, 0):
        raise ValueError("no good")
    if fault == "some" and y == 1 and not is_mended:
        if x == 1:
            raise ValueError("one is no good")
        if x == 2:
            return {"revenue": 1.0}
        if x == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        if x == 4:
            raise SystemExit(3)
    bonus = float(Path(data).read_text()) if data else 0.0
    return {"revenue": 1000 * x + y + z + bonus, "wave": math.sin(x + 7 * y), "hourly": [x, y, x * y]}
