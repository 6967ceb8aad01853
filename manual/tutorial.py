"""Run the tutorial notebook, which is kept with its outputs."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from manual.blocks import DOCS
from manual.examples import VARIES, environment, says_the_same

TUTORIAL = DOCS / "tutorial.ipynb"
_LONGEST_CELL = 900  # seconds, with compilation on a slow machine


def read() -> NotebookNode:
    """The notebook as it is kept."""
    return nbformat.read(TUTORIAL, as_version=4)


def executed() -> NotebookNode:
    """The notebook after a run in an empty folder, without the progress lines, which differ from run to run."""
    notebook = read()
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": Path(folder)}}
        client = NotebookClient(notebook, timeout=_LONGEST_CELL, record_timing=False, resources=resources)
        client.execute(env=environment())
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def _text(cell: NotebookNode) -> str:
    return "".join(o.get("text") or o["data"].get("text/plain", "") for o in cell.get("outputs", ()))


def stale_outputs(fresh: NotebookNode) -> list[str]:
    """Each cell's output that says something else than the one that is kept, unless its tag says that it varies."""
    return [
        _text(new)
        for old, new in zip(read().cells, fresh.cells, strict=True)
        if VARIES not in old.metadata.get("tags", ()) and not says_the_same(_text(old), _text(new))
    ]
