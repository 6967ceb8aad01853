"""`sweep.solve` and `sweep.run`, from a plain script and from a notebook."""

import json
import subprocess
import sys

import nbformat
import pytest
import xarray as xr
from nbclient import NotebookClient

import sweep

CELL = """
import functools, threading, numba, sweep

LOCK = threading.Lock()

@functools.cache
def one(n):
    with LOCK:
        pass
    return one(n - 1) if n else 1

@numba.njit
def square(x):
    return x * x

@sweep.model(outputs={"area": "m^2"})
def field(side=1.0):
    print("chatter")
    return {"area": square(side) * one(2)}

data = sweep.run(sweep.Study(field, grid={"side": [1, 2, 3]}), "fields.zarr", workers=1)
print(data.area.values.tolist())
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(CELL)
    result = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    assert (result.returncode, result.stdout) == (0, "[1.0, 4.0, 9.0]\n")
    assert "Traceback" not in result.stderr and "Warning" not in result.stderr


@pytest.mark.slow
def test_a_notebook_cell_runs_again_and_an_edit_to_it_is_noticed(tmp_path):
    cells = [nbformat.v4.new_code_cell(text) for text in (CELL, CELL, CELL.replace("x * x", "x * x * x"))]
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(
        notebook, timeout=180, allow_errors=True, resources={"metadata": {"path": tmp_path}}
    ).execute()
    first, again, edited = (json.dumps(cell.outputs) for cell in notebook.cells)
    assert "[1.0, 4.0, 9.0]" in first and "Solving 3 points" in first
    assert "[1.0, 4.0, 9.0]" in again and "Solving" not in again
    assert "source of the model field has changed" in edited


def test_a_sweep_gives_the_very_numbers_of_single_solves():
    fixed = {"accuracy": "draft", "commit_levels": 5}
    data = sweep.run(
        sweep.Study("commitment", fixed=fixed, grid={"Q_max": [0, 1], "power": [0.25, "1000 kW"]})
    )
    one = sweep.solve("commitment", capacity=1, power=1, **fixed)
    xr.testing.assert_equal(data.sel(capacity=1, power=1, drop=True), one)
    assert one.annuity.attrs == data.annuity.attrs and set(data.attrs) <= set(one.attrs)
    assert (one.efficiency, one.charge_power) == (0.7, 1)


def test_changed_costs_reach_the_store_without_solving(tmp_path, capsys):
    earner = sweep.model({"annuity": "currency/year"})(lambda capacity=1, power=1: capacity * power)
    for life in (10, 20):
        study = sweep.Study(
            earner,
            grid={"capacity": [1, 2]},
            costs={"per_mwh": 1, "per_mw": 1, "life": life, "discount_rate": 0.05},
        )
        assert json.loads(sweep.run(study, tmp_path / "s.zarr", workers=1).costs)["life"] == life
        assert ("Solving" in capsys.readouterr().err) == (life == 10)


@pytest.mark.parametrize(
    "options", [{"part": (2, 2)}, {"part": "0/2"}, {"workers": 0}, {"client": "tcp://127.0.0.1"}]
)
def test_wrong_options_are_refused(options):
    with pytest.raises(sweep.InputError, match=next(iter(options))):
        sweep.run(sweep.Study("commitment"), **options)


def test_importing_the_package_or_asking_for_help_loads_nothing_heavy():
    code = """
import sys, sweep.cli.main
try: sweep.cli.main.main(["--help"])
except SystemExit: pass
assert not {"numpy", "rich", "pint"} & set(sys.modules)
try: sweep.cli.main.main(["solve", "commitment", "accuracy=draft"])
except SystemExit: pass
assert not {"xarray", "pandas", "distributed", "zarr"} & set(sys.modules)
assert sweep.analysis and sweep.InputError
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0 and "annuity_added" in result.stdout, result.stderr
