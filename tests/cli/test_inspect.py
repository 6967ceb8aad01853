import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from sweep.cli.commands.inspect import command

with (Path(__file__).parents[2] / "baselines" / "reference" / "series.csv").open(encoding="utf-8") as file:
    REFERENCE = list(csv.DictReader(file))

LOG = """time,wind [km/h],site
2024-07-01 02:00,36,[red]A\x1b[2J
2024-07-01 02:10,72,[red]A\x1b[2J
2024-07-01 02:10,72,[red]A\x1b[2J
2024-07-01 02:20,,[red]A\x1b[2J
2024-07-01 02:30,0,[red]A\x1b[2J
"""


def inspect(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(LOG)
    return path


@pytest.mark.parametrize("row", REFERENCE, ids=[row["file"] for row in REFERENCE])
def test_real_files_are_read_as_the_reference_says(real_data, row):
    options = shlex.split(row["options"])
    found = json.loads(inspect(real_data / row["file"], "--column", row["column"], *options, "--json"))
    assert (found["count"], found["start"], found["end"]) == (int(row["count"]), row["start"], row["end"])
    for figure in ("mean", "min", "max"):
        assert found[figure] == pytest.approx(float(row[figure]), abs=5e-5)


def test_json_tells_all_that_was_understood(log):
    found = json.loads(inspect(log, "--timezone", "Europe/Berlin", "--stamps", "end", "--json"))
    assert "Turned km/h into m/s." in found.pop("notes")
    assert found == pytest.approx(
        {"column": "wind [km/h]", "unit": "m/s", "timezone": "Europe/Berlin", "count": 3,
         "start": "2024-06-30T23:50Z", "end": "2024-07-01T00:20Z", "step_hours": 1 / 6, "mean": 10, "min": 0,
         "max": 20, "gaps": 1, "gap_hours": 1 / 6, "missing": 1, "duplicates": 1, "spikes": 0, "zero_runs": 0}
    )  # fmt: skip


def test_the_summary_shows_figures_and_notes_and_keeps_a_name_as_text(log):
    log.write_text(LOG.replace("wind", "[red]wind\x1b[2J"))
    text = inspect(log, "--timezone", "UTC")
    for words in ("[red]wind", "step        10 min", "gaps        1", "- Left out 1 row with no value."):
        assert words in text
    assert "\x1b" not in text


def test_an_ambiguous_file_exits_2_with_the_option_that_settles_it(log):
    done = subprocess.run([sys.executable, "-m", "sweep", "inspect", log], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert str(log) in done.stderr
    assert "--timezone UTC" in done.stderr
    assert "Traceback" not in done.stderr
