"""Handing blocks to workers, a few at a time, until none is left."""

import queue
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from sweep.engine import task
from sweep.engine.cluster import Cluster
from sweep.engine.job import Job
from sweep.engine.messages import say
from sweep.engine.progress import Progress
from sweep.errors import SolveError
from sweep.study.points import Points

SLICE_SECONDS = 2.0  # a task commits after this long, so it is about all that a kill can cost a worker
MAX_SLICE_SECONDS = 20.0
TASKS_PER_SECOND = 100  # slices lengthen on a large cluster, to keep the scheduler's load below this
WRITE_SHARE = 0.05  # and for large extras, to keep writing below this share of the time
MAX_KILLS = 10  # of one task, before the cluster itself is taken to be at fault
FAILURES_BEFORE_DOUBT = 16
SAMPLE = 64  # points spread over the grid, and as many corners at most, that must all fail to stop a run


class Dispatcher:
    """Runs tasks, with a bounded number in flight, and runs again those whose worker died."""

    def __init__(self, cluster: Cluster, job: Job, target: task.Target, points: Points) -> None:
        self.cluster, self.job, self.target, self.points = cluster, job, target, points
        self.guarded = False
        self.threads = 0
        self.write_seconds = 0.0

    def _results(self, waiting: deque[Any], submit: Callable[[Any], Any]) -> Iterator[tuple[Any, Any] | None]:
        """Each item with its result, and None now and then. The caller may add to `waiting`."""
        from distributed import KilledWorker

        flying: dict[Any, Any] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        kills: Counter[Any] = Counter()
        asked = -np.inf
        try:
            while waiting or flying:
                if time.monotonic() > asked + 0.5:
                    self.threads, asked = self.cluster.threads(), time.monotonic()
                    yield None
                # Two each, so none waits for the driver; and a few with none, so a cluster may grow.
                while waiting and len(flying) < (2 * self.threads or 4):
                    item = waiting.popleft()
                    future = submit(item)
                    flying[future] = item
                    future.add_done_callback(landed.put)
                try:
                    future = landed.get(timeout=0.25)
                except queue.Empty:
                    continue
                item = flying.pop(future)
                try:
                    result = future.result()
                except (KilledWorker, CancelledError) as error:
                    kills[item] += 1
                    if kills[item] > MAX_KILLS:
                        raise SolveError(f"the same task was lost {MAX_KILLS} times ({error}).") from None
                    if isinstance(error, KilledWorker) and not self.guarded:
                        say("A worker died. Points now run in child processes, in case one is the cause.")
                        self.guarded = True
                    waiting.appendleft(item)
                else:
                    self.cluster.progressed()
                    yield item, result
        finally:
            for future in flying:
                future.cancel()

    def run(self, blocks: Iterable[int], retry: bool, progress: Progress, has_succeeded: bool) -> None:
        """Solve what is unfinished in these blocks."""
        layout = self.target.chunks.layout

        def submit(item: tuple[int, int]) -> Any:
            block, start = item
            seconds = max(SLICE_SECONDS, self.threads / TASKS_PER_SECOND, self.write_seconds / WRITE_SHARE)
            points = self.points.within(layout.region(block))
            arguments = (block, points, start, retry, min(seconds, MAX_SLICE_SECONDS), self.guarded)
            return self.cluster.submit(task.solve_block, self.job, self.target, *arguments)

        waiting = deque((block, 0) for block in blocks)
        in_doubt = not has_succeeded and self.points.size > 2 * SAMPLE
        for landing in self._results(waiting, submit):
            if landing is None:
                progress.show(self.threads)
                continue
            (block, _), receipt = landing
            if receipt.resume_at is not None:
                waiting.appendleft((block, receipt.resume_at))
            self.write_seconds = receipt.write_seconds
            progress.advance(receipt.done, receipt.failed)
            in_doubt = in_doubt and not receipt.done
            if in_doubt and progress.failed >= FAILURES_BEFORE_DOUBT:
                in_doubt = False
                self._stop_if_all_fail_alike()

    def _stop_if_all_fail_alike(self) -> None:
        def submit(index: int) -> Any:
            return self.cluster.submit(task.try_point, self.job, self.points.chosen(np.array([index])))

        sample = dict.fromkeys([*self.points.spread(SAMPLE).tolist(), *self.points.corners(SAMPLE).tolist()])
        kinds = set()
        for _, reason in filter(None, self._results(deque(sample), submit)):
            kinds.add(reason and re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", reason))
            if None in kinds or len(kinds) > 1:
                return
        raise SolveError(
            f"stopped early, because {len(sample)} points from all over the grid fail alike: {reason}"
        )
