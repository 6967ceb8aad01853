"""A local Dask worker. It imports while its parent does, and then reads the scheduler's address."""

import asyncio
import json
import os
import sys
from importlib import import_module

from sweep.engine.processes import die_with_parent

# Dask's own watch over a worker is of no use here, and costs time: the driver restarts one that dies, and a
# model may hold the GIL for as long as it likes.
SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1000h",
    "distributed.admin.large-graph-warning-threshold": "1TB",
}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


async def _serve() -> None:
    import logging

    import dask
    from distributed import Worker

    import_module("sweep.engine.task")
    dask.config.set(SETTINGS)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if line := sys.stdin.readline():
        address, folder = json.loads(line)
        options = {"nthreads": 1, "memory_limit": 0, "local_directory": folder, "dashboard": False}
        async with Worker(address, **options, **LOOPBACK) as worker:  # type: ignore[arg-type]
            await worker.finished()


if __name__ == "__main__":
    die_with_parent()
    os.dup2(2, 1)  # standard output is for results, not for what a model prints
    sys.stdout = sys.stderr
    asyncio.run(_serve())
