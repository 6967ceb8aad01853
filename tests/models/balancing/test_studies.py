from pathlib import Path

import pytest
from click.testing import CliRunner

import sweep
from sweep.cli.commands import solve as solve_command

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.mark.parametrize(("arguments", "times"), [([], 1), (["reversion=0.25"], 0)])
def test_the_command_says_once_that_a_brownian_error_understates_storage(arguments, times):
    result = CliRunner().invoke(solve_command.command, ["balancing", *arguments])
    assert result.exit_code == 0
    assert result.stderr.count("understates real storage") == times
    assert ("Set reversion" in result.stderr) == bool(times)


@pytest.mark.parametrize("name", ["capacity", "million", "power", "simulation", "surface", "volatility"])
def test_the_ready_studies_are_valid(name):
    assert sweep.Study.from_file(CONFIGS / f"balancing_{name}.toml").model.name.startswith("balancing")


@pytest.mark.slow
def test_a_sweep_stores_what_single_solves_give(solve, tmp_path):
    stored = sweep.run(CONFIGS / "balancing_capacity.toml", out=tmp_path / "out.zarr", workers=1)
    assert (stored.status == 1).all()
    assert stored.value.sel(capacity=10_000, power=500).item() == solve(capacity=10_000, power=500)["value"]
