"""The commands models, init, solve, run and status, as a user meets them."""

import json
import os
import pty
import shutil
from contextlib import suppress
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import sweep
from sweep.cli import common
from sweep.cli.main import main
from sweep.models import registry
from tests.engine.helpers import Project, as_user, finish


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = Project(tmp_path)
    yield made
    made.close()


@pytest.mark.parametrize("name", registry.names())
def test_each_model_is_listed_and_described_in_full(name):
    assert name in command("models").stdout
    model, text = registry.builtin(name), command("models", name).stdout
    for item in (*model.parameters, *model.outputs):
        # A reading option is listed once, as "_timezone", for all the series that the text names.
        is_an_option = any(
            f"\n{item.name.removeprefix(series.name)} " in text
            for series in model.parameters
            if series.kind == "files" and item.name.startswith(f"{series.name}_")
        )
        assert is_an_option or (item.name in text and item.help in text), item.name


def test_init_says_what_a_model_needs_that_has_no_default():
    assert "needs one thing first" in command("init", "commitment_backtest").stdout


@pytest.mark.parametrize("name", [name for name in registry.names() if "backtest" not in name])
def test_init_prints_a_valid_study_whose_comments_are_the_defaults(name, tmp_path):
    text = command("init", name).stdout
    defaults = tuple(f"# {p.name} = " for p in registry.builtin(name).parameters if p.default is not None)
    bare = "\n".join(line[2:] if line.startswith(defaults) else line for line in text.splitlines())
    studies = []
    for content in (text, bare):
        (tmp_path / "s.toml").write_text(content)
        studies.append(sweep.Study.from_file(tmp_path / "s.toml"))
    assert studies[0].points.size > 1 and len(studies[1].given) > len(studies[0].given)
    assert studies[0].points.at(1) == studies[1].points.at(1)


@pytest.mark.parametrize("name", ["commitment", "mine:f"])
def test_inits_costs_need_only_be_uncommented(project, name):
    Path("mine.py").write_text(
        "import sweep\nf = sweep.model({'annuity': '1'})(lambda capacity=1, power=1: 1)"
    )
    study, costs = command("init", name).stdout.split("# [costs]")
    project.study.write_text(study + "[costs]" + costs.replace("\n# ", "\n"))
    assert common.load_study(project.study, ()).notes["costs"]["life"] == 15


@pytest.mark.parametrize(("width", "widest"), [(40, 40), (20, 37)])
def test_a_narrow_terminal_splits_no_word_number_or_quotation(width, widest, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    common.print_table(
        ("Name", "Sum", "Meaning"), [("discharge_power", 289e6, "So many short words that they wrap")]
    )
    common.echo("That isn't all: add --set 'power=250 kW' to the store's study, and then run it again.")
    text = click.unstyle(capsys.readouterr().out)
    assert all(words in text for words in ("discharge_power", "289,000,000", "'power=250 kW'"))
    assert max(map(len, text.splitlines())) <= widest


def test_solve_prints_one_flat_object_with_nan_as_null(project):
    Path("odd.py").write_text(
        "import sweep\nf = sweep.model({'a': '1', 'b': '1'})(lambda x=0: (x, float('nan')))"
    )
    assert json.loads(command("solve", "odd:f", "x=2", "--json").stdout) == {"a": 2, "b": None}
    assert "250,002" in command("solve", "toys:toy", "Q=0.25 GWh").stdout


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["solve", "comitment"], 2, "Did you mean 'commitment'"),
        (["solve", "commitment", "--capacity", "2"], 2, "name=value"),
        (["solve", "commitment", "capacity=1", "Q_max=2"], 2, "given twice"),
        (["solve", "commitment", "delay=0.5"], 2, "period"),
        (["solve", "toys:toy", "fault=all"], 1, "ValueError: no good"),
        (["solve", "toys:tyo"], 2, "Did you mean 'toy'"),
        (["run", "none.toml"], 2, "none.toml"),
        (["run", "study.toml", "--part", "3/3"], 2, "I/N"),
        (["run", "study.toml", "--set", "x=-1"], 2, "--set"),
        (["run", "study.toml", "--reuse", "none.zarr"], 2, "no store none.zarr"),
        (["run", "study.toml", "--out", "study.toml/s.zarr"], 2, "--out"),
        (["status", "."], 2, "not a store"),
        (["stauts"], 2, "Did you mean 'status'"),
    ],
)
def test_errors_are_short_messages_with_the_right_status(project, arguments, status, words):
    project.write(2, 2)
    result = command(*arguments)
    assert (result.exit_code, result.stdout) == (status, "") and words in result.stderr
    assert isinstance(result.exception, SystemExit) and not list(project.folder.glob("*.zarr"))


def test_run_ends_with_a_table_and_status_counts_the_points(project):
    more = 'title = "[bold]\\u001b[31m"\n[cases.c]\n"[red]a" = {}\nb = { z = 0.5 }'
    project.write(3, 2, more=more, fault="some")
    result = command("run", "study.toml", "--workers", "1")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert (
        result.exit_code == 1 and ["2", "[red]a", "2,000", "-"] in rows and ["0", "b", "0.5", "1.5"] in rows
    )
    counts = json.loads(command("status", "study.zarr", "--json").stdout)
    assert [counts[key] for key in ("total", "done", "failed", "pending")] == [12, 8, 4, 0]
    assert counts["failures"][0]["example"] == {"x": 1, "y": 1, "c": "[red]a"}
    text = command("status", "study.zarr").stdout
    assert "[bold]" in text and "\x1b" not in text and "one is no good" in text


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_rate_and_the_time_left(project):
    project.write(8, 8, pause=0.03)
    ours, theirs = pty.openpty()
    process = project.start(
        "--workers", "1", stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    )
    os.close(theirs)
    seen = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            seen += piece
    os.close(ours)
    assert process.wait() == 0 and all(
        words in seen.decode() for words in ("%", "of 64 points", "/s", " left")
    )


@pytest.mark.slow
def test_a_log_gets_plain_lines(project, monkeypatch):
    monkeypatch.setattr("sweep.engine.progress.FIRST_LINE_SECONDS", 0.1)
    project.write(8, 8, pause=0.03)
    errors = command("run", "study.toml", "--workers", "1").stderr
    assert " left\n" in errors and "\x1b" not in errors and "\r" not in errors


@pytest.mark.slow
def test_it_runs_from_a_read_only_installation_with_no_home(project):
    installed = project.folder / "installed"
    for package in ("sweep", "kernels"):
        source = Path(sweep.__file__).parents[1] / package
        shutil.copytree(source, installed / package, ignore=shutil.ignore_patterns("__pycache__"))
    project.study.write_text('model = "balancing"\n[grid]\ncapacity = [1000, 2000, 3000]')
    (project.folder / "tmp").mkdir()
    folders = [installed, *installed.glob("**/")]
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(installed), "HOME": str(installed / "home")}
    try:
        for folder in folders:
            folder.chmod(0o555)
        errors = finish(
            project.start(
                "--workers", "2", prefix=as_user(), env=environment | {"TMPDIR": str(project.folder / "tmp")}
            )
        )
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert errors.count("Compiling") == 1 and "Warning" not in errors and project.done() == 3
    assert not list(installed.rglob("__pycache__")) and list((project.folder / "tmp").rglob("*.nbi"))
