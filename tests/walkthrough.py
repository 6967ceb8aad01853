"""What a new user does, on any operating system: `python tests/walkthrough.py [STEP ...]`.

It needs only the installed package, so that it can be run on Windows and macOS, where the test suite cannot.
`scripts/wine` runs it on Windows' Python. It works in a folder whose name has a space and letters beyond ASCII.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from scipy.signal import lfilter

SWEEP = shutil.which("sweep", path=sysconfig.get_path("scripts"))
TITLE = "Łódź – 風"  # noqa: RUF001 - no one code page of Windows has all of these
PATIENCE_SECONDS = 1200

FIRST_STUDY = f"""
model = "commitment"
title = "{TITLE}"
currency = "GBP"
fixed = {{ accuracy = "draft" }}
grid = {{ capacity = [0, 0.5, 1, 2], power = ["250 kW", "500 kW"] }}
costs = {{ per_mwh = "60 /kWh", per_mw = "100 /kW", life = 15 }}
"""
MODEL = """
import os, time
import sweep

@sweep.model(outputs={"revenue": "GBP/year"})
def toy(x=1.0, y=1.0, pause=0.0, fault=""):
    time.sleep(pause)
    if (x, y) == (1, 1) and fault == "crash":
        os._exit(3)
    if (x, y) == (1, 1) and fault == "hang":
        time.sleep(3600)
    if (x, y) == (0, 1) and fault:
        print("風")
        raise ValueError("no 風 today")
    return {"revenue": 1000 * x + y}
"""


def start(*words):
    return subprocess.Popen([SWEEP, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def finish(process, expect=0):
    """Its standard output."""
    output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == expect and b"Traceback" not in errors[:200], (process.args, output, errors)
    return output.decode()


def sweep(*words, expect=0):
    return finish(start(*words), expect)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def write_toy(name, count, **fixed):
    write("toys.py", MODEL)
    axis = list(range(count))
    values = "".join(f"{key} = {json.dumps(value)}\n" for key, value in fixed.items())
    write(name, f'model = "toys:toy"\n[grid]\nx = {axis}\ny = {axis}\n[fixed]\n{values}')


def wait_for(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


def count_true_points(store):
    """How many points are done, once each is known to hold the toy's value."""
    data = xr.open_zarr(store, chunks=None).load()
    assert ((data.revenue == 1000 * data.x + data.y) | (data.status != 1)).all()
    return int((data.status == 1).sum())


def first_study():
    write("first.toml", FIRST_STUDY)
    assert "commitment" in sweep("models")
    assert json.loads(sweep("plan", "first.toml", "--json"))["points"] == 8
    assert "8 of 8 points done" in sweep("run", "first.toml")
    assert TITLE in sweep("status", "first.zarr", "--verify")
    for _ in range(2):  # the second time, each file is replaced
        sweep("export", "first.zarr", "first.csv")
        sweep("export", "first.zarr", "first.nc")
        sweep("report", "first.zarr")
    assert TITLE in Path("first.html").read_text(encoding="utf-8")
    assert math.isfinite(json.loads(sweep("size", "first.zarr", "--json"))[0]["npv"])
    sweep("size", "first.zarr", "--cash-flows", "cash.xlsx")
    assert len(pd.read_excel("cash.xlsx")) >= 15
    alone = json.loads(sweep("solve", "commitment", "accuracy=draft", "capacity=2", "power=0.5", "--json"))
    stored = xr.load_dataset("first.nc").annuity_added.sel(capacity=2, power=0.5)
    assert math.isclose(stored, alone["annuity_added"], rel_tol=1e-9) and stored > 0
    assert len(pd.read_csv("first.csv")) == 8


def redirected_study():
    """`sweep init MODEL > study.toml`, as cmd saves it and as Windows PowerShell does."""
    text = sweep("init", "dispatch")
    for encoding in ("utf-8", "utf-16"):
        Path("made.toml").write_bytes(text.encode(encoding))
        assert json.loads(sweep("plan", "made.toml", "--json"))["points"]
    sweep("run", "made.toml")
    sweep("report", "made.zarr")


def other_models():
    assert json.loads(sweep("solve", "balancing", "--json"))["value"] > 0
    assert json.loads(sweep("solve", "switching", "--json"))


def dispatch():
    """Prices that are 20 by night and 80 by day, where a lossless battery earns 60 a day for each MWh."""
    times = pd.date_range("2023-01-01", periods=24 * 60, freq="h", tz="UTC")
    prices = pd.Series(np.where(times.hour < 12, 20, 80), times.rename("time"), name="price [EUR/MWh]")
    prices.to_csv("præis.csv")
    assert json.loads(sweep("inspect", "præis.csv", "--json"))["mean"] == 50
    fixed = 'price = "præis.csv"\nefficiency = 1\npower = 1'
    write("market.toml", f'model = "dispatch"\n[fixed]\n{fixed}\n[grid]\ncapacity = [1, 2]')
    sweep("run", "market.toml")
    np.testing.assert_allclose(xr.open_zarr("market.zarr").annuity_added, [60 * 365, 120 * 365], rtol=0.05)
    sweep("report", "market.zarr")


def search():
    write("search.toml", FIRST_STUDY)
    first, again = (json.loads(sweep("optimise", "search.toml", "--json"))[0] for _ in range(2))
    assert math.isfinite(first["npv"]) and again["npv"] == first["npv"]


def fit_and_backtest():
    """From a history in two files. Windows' shells leave a wildcard to the program."""
    times = pd.date_range("2023-01-01", periods=24 * 90, freq="h", tz="UTC", name="time")
    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 3, len(times)))
    prices = pd.Series(60 + 20 * np.sin(2 * np.pi * times.hour / 24) + noise, times, name="price [EUR/MWh]")
    Path("years").mkdir()
    prices[:1000].to_csv("years/a.csv")
    prices[1000:].to_csv("years/b.csv")
    files = ["years/*.csv"] if sys.platform == "win32" else ["years/a.csv", "years/b.csv"]
    sweep("calibrate", "commitment", "--price", *files, "--no-check", "--report")
    assert Path("site.html").stat().st_size
    assert json.loads(sweep("backtest", "site.toml", "accuracy=draft", "capacity=2", "power=1", "--json"))


def kill_and_resume():
    write_toy("slow.toml", 30, pause=0.05)
    process = start("run", "slow.toml", "--workers", "2")
    wait_for(lambda: process.poll() is not None or len(list(Path("slow.zarr/status").glob("c*"))) > 3)
    family = psutil.Process(process.pid).children(recursive=True)
    assert len(family) >= 2
    process.kill()
    assert not psutil.wait_procs(family, timeout=30)[1], "workers have outlived their run"
    process.communicate()
    assert 0 < count_true_points("slow.zarr") < 900
    sweep("run", "slow.toml", "--workers", "2")
    assert count_true_points("slow.zarr") == 900


def runs_at_once():
    """They race to make the store and to fill its blocks, while a reader keeps opening the files they replace."""
    write_toy("shared.toml", 40, pause=0.005)
    Path("shared.zarr").mkdir()
    processes = [start("run", "shared.toml", "--workers", "1") for _ in range(2)]
    while all(process.poll() is None for process in processes):
        for file in Path("shared.zarr").glob("*/c.*"):
            try:
                with file.open("rb"):
                    time.sleep(0.002)
            except (PermissionError, FileNotFoundError):
                continue
        time.sleep(0.1)
    for process in processes:
        finish(process)
    assert count_true_points("shared.zarr") == 1600
    Path("shared.zarr/revenue/c.0.0").write_bytes(b"cut")
    sweep("status", "shared.zarr", "--verify", expect=2)
    sweep("run", "shared.toml", "--repair")
    assert count_true_points("shared.zarr") == 1600


def bad_points():
    for fault, options in (("crash", ()), ("hang", ("--timeout", "5 s"))):
        write_toy(f"{fault}.toml", 2, fault=fault)
        sweep("run", f"{fault}.toml", "--workers", "1", *options, expect=1)
        assert "no 風 today" in sweep("status", f"{fault}.zarr", expect=1)
        assert count_true_points(f"{fault}.zarr") == 2


def names_that_differ_in_capitals():
    """Each variable has a folder, and most disks of Windows and macOS take these two for one."""
    write("twins.py", 'import sweep\nmodel = sweep.model({"P": "MW"})(lambda p=1.0: p)')
    write("twins.toml", 'model = "twins:model"\ngrid = { p = [1, 2] }')
    sweep("run", "twins.toml", expect=2 if Path("TWINS.PY").exists() else 0)


def python_script():
    """A script with no `__main__` guard, which Python's own way of starting workers would run again."""
    write("script.py", MODEL + 'print(sweep.run(sweep.Study(toy, grid={"x": [1, 2]})).revenue.sum().item())')
    assert float(subprocess.check_output([sys.executable, "script.py"], timeout=PATIENCE_SECONDS)) == 3002


STEPS = (
    *(first_study, redirected_study, other_models, dispatch, search, fit_and_backtest),
    *(kill_and_resume, runs_at_once, bad_points, names_that_differ_in_capitals, python_script),
)


def main(names):
    steps = {step.__name__: step for step in STEPS}
    if unknown := set(names) - set(steps):
        sys.exit(f"There is no step {unknown.pop()}. Choose from: {', '.join(steps)}.")
    print(f"Python {sys.version.split()[0]} on {sys.platform}")
    with tempfile.TemporaryDirectory(prefix="sweep Århus ", ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        for name in names or steps:
            began = time.monotonic()
            steps[name]()
            print(f"{name}: passed in {time.monotonic() - began:.0f} s")
        os.chdir(Path(folder).parent)


if __name__ == "__main__":
    main(sys.argv[1:])
