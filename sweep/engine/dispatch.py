"""Handing work to workers, a few tasks at a time, until none is left."""

import itertools
import math
import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sweep.engine import task
from sweep.engine.cluster import Cluster
from sweep.engine.failures import kind_of, summary
from sweep.engine.job import Job
from sweep.engine.messages import say
from sweep.engine.overdue import Overdue
from sweep.engine.progress import Progress
from sweep.engine.solver import Solved
from sweep.errors import SolveError
from sweep.study.study import Study

TASK_SECONDS = 1.5  # the least work that is worth a task, if there is that much
SLICE_SECONDS = 2.0  # a task commits after this long, so it is about all that a kill can cost a worker
MAX_SLICE_SECONDS = 20.0
TASKS_PER_SECOND = 50  # slices lengthen on a large cluster, to keep the scheduler's load below this
WRITE_SHARE = 0.05  # and for large extras, to keep writing below this share of the time
SHARE_SECONDS = 0.5  # the least of a slow block's work that is worth giving to another worker
MAX_SHARERS = 16  # the pieces that a block is split into at one time, since its writers take turns
MAX_LOSSES = 10  # of one task, before the cluster itself is taken to be at fault
FAILURES_BEFORE_DOUBT = 16
SAMPLE = 64  # points spread over the grid, and as many corners at most, that must all fail to stop a run
# Seeing whether a model repeats itself costs a point or two. That is done if a point takes only a few seconds,
# or if each worker has so many to solve that it adds little.
REPEAT_SECONDS, REPEAT_POINTS = 5.0, 20
TICK_SECONDS = 0.5
STALL_SECONDS = 5.0  # with no task finished for so long, the driver looks for paused workers
IDLE_TASKS = 4  # in flight while there are no workers, which makes an adaptive cluster grow
_TICK = object()


class _Sent(NamedTuple):
    """A task in flight."""

    items: list[Any]
    serial: int
    time: float


class Dispatcher:
    """Runs tasks, with a bounded number in flight, and runs again those whose worker died.

    Points run in the workers' own processes until one dies or leaks, and from then on in children. With a
    `timeout`, in seconds, they run in children from the start.
    """

    def __init__(self, cluster: Cluster, job: Job, study: Study, timeout: float | None = None) -> None:
        self.cluster, self.job, self.study, self.timeout = cluster, job, study, timeout
        self.guarded = timeout is not None
        self.threads = 0
        self.flying: dict[Future[Any], _Sent] = {}
        self._serials = itertools.count(secrets.randbits(62))  # unlike those of any other run on the cluster
        self._has_children = False
        self._recycled: set[tuple[str, int]] = set()

    def close(self, was_interrupted: bool) -> None:
        """Leave nothing of this run on the workers."""
        if was_interrupted or self._has_children:
            self.cluster.end_run(self.job.token)

    def _room(self, waiting: int) -> int:
        """How many tasks to have in flight.

        Two a thread, so that none waits for the driver; but one at the end, so that no task is queued behind a
        long one while a worker idles.
        """
        return self.threads * (2 if waiting > self.threads else 1) or IDLE_TASKS

    def results(
        self, waiting: deque[Any], take: Callable[[], int], submit: Callable[..., Future[Any]]
    ) -> Iterator[Any]:
        """Submit `take()` of the waiting items at a time. Yields the results, with `_TICK` now and then.

        `submit` is given the task's orders and its items. The caller may add to `waiting` meanwhile.
        """
        from distributed import KilledWorker

        outer, flying = self.flying, dict[Future[Any], _Sent]()
        self.flying = flying
        landed: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        losses: Counter[Any] = Counter()
        ticked, moved = -math.inf, time.monotonic()
        try:
            while waiting or flying:
                if (now := time.monotonic()) > ticked + TICK_SECONDS:
                    self.threads, ticked = self.cluster.threads(), now
                    if now > moved + STALL_SECONDS:
                        self.cluster.check_not_paused()
                        moved = now
                    yield _TICK
                while waiting and len(flying) < self._room(len(waiting)):
                    items = [waiting.popleft() for _ in range(take())]
                    orders = task.Orders(next(self._serials), SLICE_SECONDS, self.guarded, self.timeout)
                    self._has_children |= self.guarded
                    future = submit(orders, *items)
                    flying[future] = _Sent(items, orders.serial, time.monotonic())
                    future.add_done_callback(landed.put)
                try:
                    future = landed.get(timeout=TICK_SECONDS / 2)
                except queue.Empty:
                    continue
                items, moved = flying.pop(future).items, time.monotonic()
                try:
                    result = future.result()
                except (KilledWorker, CancelledError) as error:
                    losses[items[0]] += 1
                    if losses[items[0]] > MAX_LOSSES:
                        raise SolveError(f"the same task was lost {MAX_LOSSES} times ({error}).") from None
                    if isinstance(error, KilledWorker):
                        self._guard(
                            "A worker died. Points now run in child processes, in case one is the cause."
                        )
                    waiting.extendleft(reversed(items))
                else:
                    self.cluster.progressed()
                    yield result
        finally:
            self.flying = outer
            for future in flying:
                future.cancel()

    def _guard(self, why: str) -> None:
        if not self.guarded:
            say(why)
            self.guarded = True

    def recycle(self, worker: tuple[str, int] | None) -> None:
        """Deal with a leak, and with the worker that it has worn out, if that is known."""
        self._guard(
            "The model holds on to more and more memory or files. "
            "Points now run in child processes, which are replaced as they fill."
        )
        if worker and worker not in self._recycled:
            self._recycled.add(worker)
            self.cluster.recycle(*worker)

    def each_point(self, indices: np.ndarray, progress: Progress, guarded: bool = False) -> Iterator[Solved]:
        """Solve some points of the study, and store nothing. Yields them a few at a time, in any order."""
        waiting = deque(indices.tolist())

        def take() -> int:
            return 1 if guarded else math.ceil(len(waiting) / (2 * self.threads or IDLE_TASKS))

        def submit(orders: task.Orders, *chosen: int) -> Future[Any]:
            orders = replace(orders, guarded=orders.guarded or guarded)
            self._has_children |= guarded
            points = self.study.points.chosen(np.array(chosen))
            return self.cluster.submit(task.solve_points, self.job, points, chosen, orders)

        self.cluster.gather_workers(lambda: progress.show(0))
        for result in self.results(waiting, take, submit):
            if result is _TICK:
                progress.show(self.threads)
                continue
            solved, left = result
            if left:
                self.recycle(None)
                waiting.extend(left)
            yield solved


class Sweep:
    """Solves what is unfinished in some blocks of a store.

    Args:
        retry_failed: Whether failed points count as unfinished.
        may_share: Whether several workers may write to one block.
        on_unrepeated: Told of an output that differs when a point is solved twice. With None, none is.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        target: task.Target,
        *,
        retry_failed: bool,
        may_share: bool,
        on_unrepeated: Callable[[str], None] | None,
    ) -> None:
        self.dispatcher, self.target, self.study = dispatcher, target, dispatcher.study
        self.retry_failed, self.may_share, self.on_unrepeated = retry_failed, may_share, on_unrepeated
        self.layout = target.chunks.layout
        self.waiting: deque[task.Piece] = deque()
        self._last = task.Receipt()
        self._solve_seconds = 0.0
        self._points_to_solve = 0
        self._repeater: int | None = None  # the task that has been asked to solve some points twice

    def run(self, counts: Mapping[int, int], progress: Progress, may_stop_early: bool) -> None:
        """`counts` has the number of unfinished points in each block."""
        dispatcher, sizes = self.dispatcher, self.layout.sizes().tolist()
        self.waiting.extend(task.Piece(block, 0, sizes[block]) for block in counts)
        self._points_to_solve = sum(counts.values())
        overdue = Overdue(dispatcher.cluster, self.study, self.layout, dispatcher.timeout is not None)
        in_doubt = may_stop_early and self.study.points.size > 2 * SAMPLE

        dispatcher.cluster.gather_workers(lambda: progress.show(0))
        for receipt in dispatcher.results(self.waiting, self._take, self._submit):
            if receipt is _TICK:
                out = {sent.serial: (sent.time, sent.items[0]) for sent in dispatcher.flying.values()}
                each = self._solve_seconds / progress.done if progress.done else None
                delay = overdue.describe(out, each, dispatcher.threads, self._slice_seconds())
                progress.show(dispatcher.threads, delay)
                continue
            progress.advance(receipt.done, receipt.failed)
            self._receive(receipt)
            in_doubt = in_doubt and not receipt.done
            if in_doubt and progress.failed >= FAILURES_BEFORE_DOUBT:
                in_doubt = False
                self._stop_if_all_fail_alike(progress)

    def _take(self) -> int:
        """Quick blocks go several to a task, but fewer towards the end, so that workers end together."""
        threads = self.dispatcher.threads
        enough = max(TASK_SECONDS, threads / TASKS_PER_SECOND) / (self._last.block_seconds or math.inf)
        return max(min(int(enough), len(self.waiting) // (2 * threads or IDLE_TASKS)), 1)

    def _slice_seconds(self) -> float:
        for_scheduler = self.dispatcher.threads / TASKS_PER_SECOND
        return min(
            max(SLICE_SECONDS, for_scheduler, self._last.write_seconds / WRITE_SHARE), MAX_SLICE_SECONDS
        )

    def _submit(self, orders: task.Orders, *pieces: task.Piece) -> Future[Any]:
        dispatcher = self.dispatcher
        orders = replace(orders, seconds=self._slice_seconds(), retry_failed=self.retry_failed)
        if self.on_unrepeated and all(sent.serial != self._repeater for sent in dispatcher.flying.values()):
            is_long = self._points_to_solve >= REPEAT_POINTS * max(dispatcher.threads, 1)
            orders = replace(orders, repeat_seconds=math.inf if is_long else REPEAT_SECONDS)
            self._repeater = orders.serial
        boxes = {piece: self.study.points.within(self.layout.region(piece.block)) for piece in pieces}
        return dispatcher.cluster.submit(task.solve_blocks, dispatcher.job, self.target, boxes, orders)

    def _receive(self, receipt: task.Receipt) -> None:
        self._last = receipt
        self._solve_seconds += receipt.solve_seconds
        if receipt.unrepeated is not None and self.on_unrepeated:
            report, self.on_unrepeated = self.on_unrepeated, None
            if receipt.unrepeated:
                report(receipt.unrepeated)
        if receipt.worn_worker:
            self.dispatcher.recycle(receipt.worn_worker)
        left = receipt.left
        if receipt.is_cut_short and self.may_share:
            left = [*left[0].split(self._sharers(receipt)), *left[1:]]
        self.waiting.extendleft(reversed(left))

    def _sharers(self, receipt: task.Receipt) -> int:
        """How many workers should have the rest of a slow block: all that would otherwise idle."""
        others = len(self.dispatcher.flying) + len(self.waiting) + len(receipt.left) - 1
        rest = receipt.left[0]
        seconds = (rest.stop - rest.start) * receipt.solve_seconds / max(receipt.done + receipt.failed, 1)
        return max(min(self.dispatcher.threads - others, int(seconds / SHARE_SECONDS), MAX_SHARERS), 1)

    def _stop_if_all_fail_alike(self, progress: Progress) -> None:
        points = self.study.points
        sample = np.array(
            list(dict.fromkeys([*points.spread(SAMPLE).tolist(), *points.corners(SAMPLE).tolist()]))
        )
        kinds: dict[str, str] = {}
        for solved in self.dispatcher.each_point(sample, progress, guarded=True):
            kinds |= {kind_of(reason): summary(reason) for reason in solved.reasons.values()}
            if solved.is_done.any() or len(kinds) > 1:
                return
        [reason] = kinds.values()
        raise SolveError(
            f"stopped early, because {len(sample)} points from all over the grid fail alike: {reason}\n"
            "If only a few points are feasible, add --keep-going (in Python, keep_going=True)."
        )
