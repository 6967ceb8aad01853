"""What a worker does: solve one block for a short while, write it to the store, and send back a receipt."""

import json
import threading
import time
from dataclasses import dataclass

import numpy as np

from sweep.engine.chunks import Chunks, locked
from sweep.engine.guard import Guard
from sweep.engine.job import Job
from sweep.engine.solver import Solver
from sweep.errors import InputError
from sweep.study.points import Points
from sweep.study.record import DONE, PENDING

_thread = threading.local()


@dataclass(frozen=True)
class Target:
    """The store, as a worker must find it."""

    chunks: Chunks
    created: str

    def check(self) -> None:
        """Raise unless this process sees that very store."""
        try:
            found = json.loads((self.chunks.path / "zarr.json").read_bytes())["attributes"]["created"]
        except (OSError, ValueError, KeyError):
            found = None
        if found != self.created:
            raise InputError(
                f"it cannot see the store {self.chunks.path}. Put --out on a shared file system."
            )


@dataclass(frozen=True)
class Receipt:
    """All that travels back."""

    done: int = 0
    failed: int = 0
    resume_at: int | None = None  # the next point of the block, if time ran out
    write_seconds: float = 0.0


def check_worker(job: Job, target: Target) -> None:
    """Raise unless this worker can do the job."""
    job.solver()
    target.check()
    try:
        with locked(target.chunks.path, 0):
            pass
    except OSError as error:
        raise InputError(f"it cannot write to the store {target.chunks.path} ({error.strerror}).") from None


def _solver(job: Job, guarded: bool) -> Solver | Guard:
    if not guarded:
        return job.solver()
    guard = getattr(_thread, "guard", None)
    if guard is None or guard.job.token != job.token:
        if guard:
            guard.close()
        guard = _thread.guard = Guard(job)
    return guard


def solve_block(
    job: Job,
    target: Target,
    block: int,
    points: Points,
    start: int,
    retry: bool,
    seconds: float,
    guarded: bool,
) -> Receipt:
    """Solve the block's unfinished points from `start` on. Running it twice does no harm."""
    if getattr(_thread, "checked", None) != job.token:  # this worker may have joined late
        target.check()
        _thread.checked = job.token
    status = target.chunks.status(block)[start:]
    wanted = start + np.flatnonzero(status != DONE if retry else status == PENDING)
    if not len(wanted):
        return Receipt()
    solved = _solver(job, guarded).solve(points, wanted, seconds)
    job.solver()  # again, in case an input file changed meanwhile
    began = time.monotonic()
    target.chunks.commit(block, solved)
    count, failed = len(solved.indices), len(solved.reasons)
    resume_at = int(wanted[count]) if count < len(wanted) else None
    return Receipt(count - failed, failed, resume_at, time.monotonic() - began)


def try_point(job: Job, points: Points) -> str | None:
    """Why the first of these points fails, if it does. Nothing is stored."""
    return _solver(job, guarded=True).solve(points, np.zeros(1, dtype=np.int64), 0.0).reasons.get(0)
