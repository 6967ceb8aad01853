"""The cores and memory that this process may use."""

import os

from sweep.engine.messages import size
from sweep.errors import InputError

SMALL_BYTES = 100e6  # a solve that fits anywhere, so that nobody need ask
BASE_BYTES = 200e6  # a worker with its imports


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _allocated_cores() -> int:
    """What a batch system has given this job on this node, or 0. Not every site enforces it."""
    pbs = _setting("NCPUS") if "PBS_JOBID" in os.environ else 0
    return _setting("SLURM_CPUS_PER_TASK") or _setting("SLURM_CPUS_ON_NODE") or pbs


def cores() -> int:
    """The least of the CPU affinity, the cgroup's quota and the job's allocation."""
    from dask.system import cpu_count

    return min(cpu_count(), _allocated_cores() or cpu_count())


def memory() -> float:
    """The least of the machine's memory, the cgroup's limit and SLURM's allocation, in bytes."""
    from distributed.system import memory_limit

    cpus = _allocated_cores() or 1
    allocated = 2**20 * (_setting("SLURM_MEM_PER_NODE") or _setting("SLURM_MEM_PER_CPU") * cpus)
    return min(memory_limit(), allocated or memory_limit())


def check_fits(need: float, limit: float, advice: str = "") -> None:
    """Refuse a solve that would not fit in a worker's memory."""
    if need > limit:
        raise InputError(
            f"one point needs {size(need)} of memory, and a worker's limit is {size(limit)}. "
            f"{advice or 'Lower the accuracy, or use a coarser model or a larger machine.'}"
        )


def fitting_workers(need: float) -> int:
    """How many workers this machine has memory for, if a solve needs so many bytes; and at least one."""
    return max(int(memory() // (need + BASE_BYTES)), 1)


def local_workers(asked: int | None, need: float) -> int:
    """One worker a core, or as many as were asked for; by default no more than fit in memory."""
    if need <= SMALL_BYTES:
        return asked or cores()
    check_fits(need, memory())
    fitting = fitting_workers(need)
    if asked:
        check_fits(need, memory() / asked, f"Use --workers {fitting}.")
    return asked or min(cores(), fitting)
