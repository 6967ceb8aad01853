"""An earlier commit, in processes of its own, so that one run can time it beside today's code."""

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

COMMIT = "8679685"
_FOLDER = Path(__file__).parent / "__pycache__" / COMMIT  # kept, so that its kernels compile once
_SERVER = """
import json, sys, time
from sweep.models.commitment.model import MODEL
for line in sys.stdin:
    values = MODEL.resolve(json.loads(line))
    start = time.process_time()
    outputs = MODEL.solve(values, ())
    print(json.dumps([time.process_time() - start, outputs]), flush=True)
"""

Timed = tuple[float, dict[str, float]]  # seconds of CPU, and the outputs


def released_source() -> Path | None:
    """The folder of that commit's source, or None in a copy of the project without its history."""
    if (_FOLDER / "sweep").is_dir():
        return _FOLDER
    command = ["git", "archive", COMMIT, "kernels", "sweep"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(_FOLDER, filter="data")
    return _FOLDER


@contextmanager
def released_solver() -> Iterator[Callable[[dict[str, Any]], Timed] | None]:
    """A function that solves one design there, or None in a copy of the project without its history."""
    if not released_source():
        yield None
        return
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=_FOLDER,
        env=os.environ | {"PYTHONPATH": str(_FOLDER)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:

        def solve(given: dict[str, Any]) -> Timed:
            assert server.stdin and server.stdout
            print(json.dumps(given), file=server.stdin, flush=True)
            seconds, outputs = json.loads(server.stdout.readline())
            return seconds, outputs

        solve({})  # loads the kernels
        yield solve
