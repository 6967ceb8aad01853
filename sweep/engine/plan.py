"""What a run would take, from the study's layout and the measured time of a few points."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from sweep.engine import create, resources, upkeep
from sweep.engine.guard import Guard
from sweep.engine.job import Job
from sweep.engine.layout import Layout
from sweep.engine.location import Location
from sweep.engine.messages import say
from sweep.engine.progress import warm_up
from sweep.engine.store import Store
from sweep.errors import InputError
from sweep.study import record
from sweep.study.checks import peak_memory
from sweep.study.study import Study

LEAST_SAMPLE, MAX_SAMPLE = 4, 2**14
SAMPLE_SECONDS = (5.0, 12.0)  # a twentieth of the study's own time goes on the sample, within these bounds
BLOCK_SECONDS = 0.003  # for its write and its share of a task


@dataclass(frozen=True)
class Estimate:
    """A study's needs, for any number of workers."""

    study: Study
    store: Store | None  # if the study has been begun
    pending: int
    solve_bytes: float
    startup_seconds: float
    point_seconds: float
    sampled: int
    reasons: tuple[str, ...]  # of the sampled points that failed

    def layout(self, workers: int) -> Layout:
        return self.store.layout if self.store else create.layout_for(self.study, workers)

    def files(self, workers: int) -> int:
        coordinates = 2 * len(record.coordinates(self.study))
        return (self.layout(workers).blocks + 1) * (len(self.study.outputs) + 1) + coordinates + 2

    @property
    def disk_bytes(self) -> int:
        """Before compression."""
        return self.study.points.size * create.point_bytes(self.study)

    def worker_bytes(self, workers: int) -> float:
        block = math.prod(self.layout(workers).chunks) * create.point_bytes(self.study)
        return resources.BASE_BYTES + self.solve_bytes + 4 * block

    def seconds(self, workers: int) -> float:
        """The whole run, with a core for each worker."""
        blocks = math.ceil(self.layout(workers).blocks * self.pending / self.study.points.size)
        rounds = math.ceil(self.pending / max(min(workers, blocks), 1))
        return self.startup_seconds + rounds * self.point_seconds + blocks * BLOCK_SECONDS


@contextmanager
def _clock(times: list[float]) -> Iterator[None]:
    began = time.monotonic()
    yield
    times.append(time.monotonic() - began)


def estimate(study: Study, out: Location, *, must_fit: bool) -> Estimate:
    """Solve a sample in a child process, where a fatal point does no harm. Nothing is written.

    Unless the study `must_fit` into `out`, something else there, or a lack of room, is only remarked on.
    """
    attributes = record.attributes(study)
    store = None
    try:
        store = create.existing_store(out, study, attributes)
        upkeep.check_space(out, study, store, workers=1)
    except InputError as error:
        if must_fit:
            raise
        say(f"Note: {error}")
    starts = [time.process_time()]
    with _clock(starts):  # as a run must
        import_module("distributed"), import_module("zarr")
    need = peak_memory(study.model, study.points, study.extras)
    with study.source.located():
        resources.local_workers(1, need)
    for notice in study.notices:
        say(f"Note: {notice}")
    warm_up(study.model, study.extras)

    points, times = study.points, list[float]()
    most = min(max(points.size // 4, LEAST_SAMPLE), MAX_SAMPLE)
    with closing(Guard(Job.of(study, json.loads(attributes["input_files"])))) as guard:
        with _clock(starts):  # the first point also loads or compiles the kernels
            guard.solve(points.chosen(points.spread(1)), np.arange(1), math.inf)
        count = LEAST_SAMPLE
        while True:
            sample = points.chosen(points.spread(min(count, most)))
            with _clock(times):
                solved = guard.solve(sample, np.arange(sample.size), math.inf)
            each = times[-1] / sample.size
            if count >= most or 4 * times[-1] > np.clip(each * points.size / 20, *SAMPLE_SECONDS):
                break
            count *= 4
    return Estimate(
        study=study,
        store=store,
        pending=store.tally().pending if store else points.size,
        solve_bytes=need,
        startup_seconds=sum(starts) - min(each, starts[-1]),
        point_seconds=each,
        sampled=sample.size,
        reasons=tuple(solved.reasons.values()),
    )
