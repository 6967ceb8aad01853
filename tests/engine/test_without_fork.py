"""The code that macOS takes, run on Linux. It shows that this code works, and nothing about macOS itself."""

import psutil
import pytest

from tests.engine.helpers import assert_true_where_done, group_members, wait_for

AS_ON_MACOS = """
import os, sys, types
from sweep import system

system.sys = types.SimpleNamespace(**vars(sys) | {"platform": "darwin"})
system.CAN_FORK = False
del os.fork
"""


@pytest.mark.slow
def test_workers_are_new_processes_that_end_with_a_killed_run(project):
    (project.folder / "sitecustomize.py").write_text(AS_ON_MACOS)
    project.variables["PYTHONPATH"] = str(project.folder)
    project.write(8, 5, pause=0.05)
    victim = project.start("--workers", "1")
    wait_for(lambda: victim.poll() is not None or project.done())
    assert "worker" in psutil.Process(project.solvers()[-1]).cmdline()  # a fork would say "supervisor"
    victim.kill()
    wait_for(lambda: not group_members(victim.pid))
    assert 0 < assert_true_where_done(project.out) < 40
    project.run("--workers", "1")
    assert assert_true_where_done(project.out) == 40
