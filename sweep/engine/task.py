"""What a worker does: solve blocks for a short while, write them to the store, and send back a receipt."""

import json
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sweep.engine.chunks import Chunks
from sweep.engine.guard import Guard
from sweep.engine.job import Job
from sweep.engine.location import BucketError, Url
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
            found = json.loads(self.chunks.files.read("zarr.json"))["attributes"]["created"]
        except BucketError:
            raise
        except (OSError, ValueError, KeyError):
            found = None
        if found != self.created:
            advice = "Put --out on a shared file system or in object storage"
            if isinstance(self.chunks.path, Url):
                advice = "Give every worker the same environment variables for the bucket"
            raise InputError(
                f"it cannot see the store {self.chunks.path}. {advice}, and leave the store there during the run."
            )


class Piece(NamedTuple):
    """A block, from one of its points on."""

    block: int
    start: int = 0


@dataclass
class Receipt:
    """All that travels back."""

    done: int = 0
    failed: int = 0
    left: list[Piece] = field(default_factory=list)  # what time did not allow
    block_seconds: float = 0.0  # the mean over the blocks that were begun
    write_seconds: float = 0.0  # for the last of them


def check_worker(job: Job, target: Target) -> None:
    """Raise unless this worker can do the job."""
    job.solver()
    try:
        target.check()
        target.chunks.files.keeps_writers_apart()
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


def solve_blocks(
    job: Job, target: Target, pieces: Mapping[Piece, Points], retry: bool, seconds: float, guarded: bool
) -> Receipt:
    """Solve the unfinished points of these blocks for `seconds`. Running it twice does no harm."""
    target.check()  # this worker may have joined late
    receipt, began = Receipt(left=list(pieces)), time.monotonic()
    for begun, ((block, start), points) in enumerate(pieces.items(), 1):
        del receipt.left[0]
        status = target.chunks.status(block)[start:]
        wanted = start + np.flatnonzero(status != DONE if retry else status == PENDING)
        if not len(wanted):
            continue
        solved = _solver(job, guarded).solve(points, wanted, began + seconds - time.monotonic())
        job.solver()  # an input file may have changed meanwhile,
        target.check()  # or another store have taken this one's place
        writing = time.monotonic()
        target.chunks.commit(block, solved)
        count, now = len(solved.indices), time.monotonic()
        receipt.done += count - len(solved.reasons)
        receipt.failed += len(solved.reasons)
        receipt.block_seconds, receipt.write_seconds = (now - began) / begun, now - writing
        if count < len(wanted):
            receipt.left.insert(0, Piece(block, int(wanted[count])))
        if count < len(wanted) or now > began + seconds:
            break
    return receipt


def try_point(job: Job, points: Points) -> str | None:
    """Why the first of these points fails, if it does. Nothing is stored."""
    return _solver(job, guarded=True).solve(points, np.zeros(1, dtype=np.int64), 0.0).reasons.get(0)
