"""One run of a study into a store, from the checks beforehand to the count at the end."""

import json
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from sweep.engine import create, resources, upkeep
from sweep.engine.cluster import Cluster
from sweep.engine.dispatch import Dispatcher
from sweep.engine.job import Job
from sweep.engine.local import LocalCluster, LocalWorkers
from sweep.engine.location import Location
from sweep.engine.losses import explain_losses
from sweep.engine.messages import say, span
from sweep.engine.progress import progress_of, warm_up
from sweep.engine.reuse import reuse
from sweep.engine.store import Store, Tally, open_store
from sweep.engine.task import Target, check_worker
from sweep.errors import InputError, SolveError, counted
from sweep.study import record
from sweep.study.checks import peak_memory
from sweep.study.study import Study

UNSEEN_WORKERS = 64  # what to lay a store out for, on a cluster that has no workers yet


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result."""

    client: Any = None
    workers: int | None = None  # to start here; with a client, how many to expect
    part: tuple[int, int] = (0, 1)
    reuse: Location | None = None
    retry_failed: bool = False
    repair: bool = False

    def __post_init__(self) -> None:
        is_pair = (
            isinstance(self.part, tuple | list) and [isinstance(n, Integral) for n in self.part] == [True] * 2
        )
        if not is_pair or not 0 <= self.part[0] < self.part[1]:
            raise InputError(f"part must be (i, n), with i from 0 to n - 1, not {self.part!r:.40}.")
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers >= 1):
            raise InputError(f"workers must be a whole number, at least 1, not {self.workers!r:.40}.")
        if self.client is None:
            return
        if not hasattr(self.client, "nthreads"):
            raise InputError(f"client must be a distributed.Client, not {self.client!r:.60}.")
        if self.client.status != "running" or self.client.asynchronous:
            raise InputError("client is closed or asynchronous. Make a new one, without asynchronous=True.")


def run(study: Study, out: Location, options: Options) -> tuple[Store, Tally]:
    """Solve what `out` lacks. Returns the store, and the count of this run's share of it."""
    attributes = record.attributes(study)
    job = Job.of(study, json.loads(attributes["input_files"]))
    old = upkeep.old_store(options.reuse, out)
    with upkeep.resumable(out):
        store = create.existing_store(
            out, study, attributes, options.retry_failed, part=options.part, repair=options.repair
        )
    remote = Cluster(options.client) if options.client is not None else None
    for notice in study.notices:
        say(f"Note: {notice}")

    with upkeep.resumable(out), ExitStack() as cleanup:
        has_work = not store or store.tally(store.layout.share(*options.part)).unfinished(
            options.retry_failed
        )
        # They load the model while this process checks the memory and makes the store. `old` may leave no work.
        local = LocalWorkers(job, cleanup) if has_work and not remote and not old else None
        workers = _workers(study, remote, options.workers) if has_work else 1
        all_workers = workers * options.part[1]
        if has_work:
            upkeep.check_space(out, study, store, all_workers, options.part)
        store = store or create.create_store(out, study, attributes, all_workers, options.part)
        create.refresh(store, study, attributes)
        share = store.layout.share(*options.part)
        if old:
            reuse(old, store, study, share)
        tallies = dict(zip(share, store.tallies(share), strict=True))
        counts = {block: tally.unfinished(options.retry_failed) for block, tally in tallies.items()}
        if counts := {block: count for block, count in counts.items() if count}:
            upkeep.check_locks(store)
            if remote:
                warm_up(study.model, study.extras)
            cluster = remote or LocalCluster(local or LocalWorkers(job, cleanup), min(workers, len(counts)))
            try:
                done = sum(tally.done for tally in tallies.values())
                _solve(study, store, job, cluster, counts, options.retry_failed, done)
            except SolveError:
                upkeep.conclude(store, attributes, share)
                raise
        upkeep.conclude(store, attributes, share, has_solved=bool(counts))
    store = open_store(out, salvage=True)
    store.check_files(share if options.part[1] > 1 else None)
    explain_losses(study.model.name, store, share)
    return store, store.tally(share)


def _workers(study: Study, remote: Cluster | None, asked: int | None) -> int:
    """The number of workers to plan for, once the largest point is known to fit in each."""
    need = peak_memory(study.model, study.points, study.extras)
    with study.source.located():
        if not remote:
            return resources.local_workers(asked, need)
        remote.check_memory(need)
    return asked or remote.threads() or UNSEEN_WORKERS


def _solve(
    study: Study, store: Store, job: Job, cluster: Cluster, counts: Mapping[int, int], retry: bool, done: int
) -> None:
    target = Target(store.chunks, store.attributes["created"])
    cluster.check_workers(check_worker, job, target)
    total, began = sum(counts.values()), time.monotonic()
    earlier = f" ({done:,} are done already)" if done else ""
    say(f"Solving {counted(total)} of {study.model.name} into {store.path}{earlier}.")
    with progress_of(total) as progress:
        Dispatcher(cluster, job, target, study.points).run(counts, retry, progress, has_succeeded=done > 0)
    say(f"Solved {counted(progress.done)} in {span(time.monotonic() - began)}.")
