"""Solving in a child process, to find the point that kills it.

When a worker dies, Dask cannot say which point did it, or whether any did. So from then on each worker solves
in a child of its own, and blames a point only when it has killed two children, the second time alone.
"""

import os
import pickle
import select
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.engine import processes
from sweep.engine.job import Job
from sweep.engine.solver import Solved
from sweep.errors import InputError, SolveError
from sweep.study.points import Points

MAX_BATCH = 2048
IDLE_SECONDS = 30.0


class Guard:
    """Has `Solver.solve`, and survives what that would not."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._child: subprocess.Popen[bytes] | None = None
        self._ending = ""

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            processes.stop(child)

    def _ask(self, request: Any) -> Any:
        """The child's answer, or None if it died."""
        child = self._child
        assert child and child.stdin and child.stdout
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                child.wait(5)
            self.close()
            self._ending = processes.ending(child.returncode)
            return None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def start(self) -> None:
        """Have a child ready, with the model loaded."""
        for _ in range(3):
            if self._child and self._child.poll() is None:
                return
            self.close()
            self._child = processes.start(__name__, stdout=subprocess.PIPE)
            if self._ask(self.job):
                return
        raise SolveError(f"loading the model ends its process ({self._ending}).")

    def solve(self, points: Points, indices: np.ndarray, seconds: float) -> Solved:
        """As many of these points as `seconds` allows, from the first, and at least one."""
        deadline = time.monotonic() + seconds
        pieces: list[Solved] = []
        at, size, suspects_end = 0, 1, 0
        while at < len(indices) and (not pieces or time.monotonic() < deadline):
            self.start()
            batch = indices[at : at + (1 if at < suspects_end else size)]
            piece = self._ask((points, batch, deadline - time.monotonic()))
            if piece is None and at >= suspects_end:
                suspects_end, size = at + len(batch), 1
                continue
            if piece is None:
                reason = f"The point killed its worker ({self._ending})."
                piece, suspects_end = Solved.failed(int(batch[0]), reason, self.job.shapes), 0
            elif at >= suspects_end:
                size = min(2 * size, MAX_BATCH)
            pieces.append(piece)
            at += len(piece.indices)
        return Solved.joined(pieces)


def _serve() -> None:
    processes.die_with_parent(int(sys.argv[1]))
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the model prints is no answer
    sys.stdout = sys.stderr
    # On a cluster that outlives the run, nobody says when the last task has been.
    while select.select([requests], [], [], IDLE_SECONDS)[0]:
        request = pickle.load(requests)
        try:
            if isinstance(request, Job):
                job = request
                answer: Any = bool(job.solver())
            else:
                answer = job.solver().solve(*request)
        except (InputError, SolveError) as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        _serve()
