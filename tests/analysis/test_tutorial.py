import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.ipynb"


def test_the_tutorial_is_kept_without_outputs_and_runs_to_a_design_that_a_solve_confirms(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    said = re.search(
        r"From the grid: (\S+) GBP a year. Solved: (\S+)\.", "".join(o.get("text", "") for o in outputs)
    )
    interpolated, solved = (float(number.replace(",", "")) for number in said.groups())
    assert interpolated == pytest.approx(solved, rel=0.03) and solved > 0
    assert (tmp_path / "tutorial.html").exists()
