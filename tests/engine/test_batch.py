"""Plans, and the scripts that are sized from them."""

import json
import re
import subprocess
from dataclasses import replace

import pytest
from click.testing import CliRunner

import sweep
from sweep.cli.main import main
from sweep.engine import batch
from sweep.engine.plan import Estimate
from tests.engine.toys import toy

ANY = batch.ArraySettings("slurm", None, None, None, None, 1000)


def script(request, arguments=("study.toml",), title=""):
    """For 10,000 points of 36 s each: 100 hours."""
    study = sweep.Study(toy, title=title, grid={"x": range(100), "y": range(100)})
    return batch.script(Estimate(study, None, 10_000, 2e9, 0.0, 36.0, 4, ()), request, arguments, "a study")


def directives(text):
    return dict(re.findall(r"^#SBATCH --([\w-]+)=(.*)", text, re.MULTILINE))


@pytest.mark.parametrize(
    ("changes", "array", "time"),
    [
        ({}, "0-199", "01:05:00"),
        ({"seconds": 4 * 3600}, "0-49", "04:00:00"),
        ({"max_array": 10}, "0-9", "20:05:00"),
        ({"max_array": 10, "seconds": 3600}, "0-9", "01:00:00"),
    ],
)
def test_the_array_fits_the_time_limit_with_a_margin(changes, array, time, capsys):
    found = directives(script(replace(ANY, **changes)))
    assert (found["array"], found["time"]) == (array, time)
    assert int(found["mem"][:-1]) * 2**20 > 2.5e9
    assert ("submit it 10 times" in capsys.readouterr().err) == (len(changes) == 2)


def test_a_pbs_script_has_the_same_requests():
    text = script(batch.ArraySettings("pbs", 4 * 3600, 4096, "wind", "long", 1000))
    for line in ("-J 0-49", "-l walltime=04:00:00", "-l select=1:ncpus=1:mem=4096mb", "-A wind", "-q long"):
        assert f"\n#PBS {line}\n" in text
    assert "\n#PBS -S /bin/bash\n" in text
    assert "#PBS -J" not in script(replace(ANY, system="pbs", max_array=1))


@pytest.mark.parametrize(("system", "index"), [("slurm", "SLURM_ARRAY_TASK_ID"), ("pbs", "PBS_ARRAY_INDEX")])
def test_paths_and_titles_stay_text(system, index, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.executable", "/bin/echo")
    awkward = 'it\'s "a" $(touch owned) `touch owned`; touch owned'
    text = script(replace(ANY, system=system), [awkward], title="a\ntouch owned\n#SBATCH --hold")
    printed = subprocess.run(["bash", "-c", text], env={index: "7"}, capture_output=True, text=True).stdout
    assert printed.endswith(f"run {awkward} --workers 1 --part 7/200\n")
    assert not list(tmp_path.iterdir()) and "\n#SBATCH --hold" not in text


def test_times_and_sizes_are_read_as_batch_systems_write_them():
    assert [batch.read_time(t) for t in ("01:30:00", "90", "1.5 h", "1-00:00:01")] == [5400] * 3 + [86401]
    assert [batch.read_memory(t) for t in ("2G", "2 GB", "2048", "2GiB")] == [2048] * 4


@pytest.mark.parametrize(
    "bad",
    [
        lambda: batch.read_time("10:00"),
        lambda: batch.read_time("nan"),
        lambda: batch.read_time("3 MW"),
        lambda: batch.read_memory("lots"),
        lambda: replace(ANY, account="a\ntouch owned"),
        lambda: script(replace(ANY, seconds=10)),
        lambda: script(replace(ANY, megabytes=100)),
    ],
)
def test_a_request_that_cannot_work_is_refused(bad):
    with pytest.raises(sweep.InputError, match="--"):
        bad()


def plan(project):
    arguments = ["plan", str(project.study), "--out", str(project.out), "--workers", "2", "--json"]
    return json.loads(CliRunner().invoke(main, arguments).stdout)


def test_a_plan_solves_a_few_points_writes_nothing_and_counts_the_files(project, client):
    project.write(8, 8, pause=0.02)
    figures = plan(project)
    assert project.calls().total() < 32 and not project.out.exists()
    assert figures["points"] == 64 and figures["disk_bytes"] == 64 * 17
    assert figures["point_seconds"] >= 0.02 and figures["seconds"] > 32 * 0.02
    sweep.run(project.study, project.out, client=client)
    assert figures["files"] == sum(path.is_file() for path in project.out.rglob("*"))
    assert plan(project)["pending"] == 0
