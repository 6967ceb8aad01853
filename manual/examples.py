"""Run a page's examples in an empty folder, and put what they print and draw into the page.

A fence with `title="NAME"` is saved as that file. Other `sh` and `python` fences are run in order, unless they say
`skip`, and the Python ones share their variables as a notebook's cells do. A block `output` after a fence shows what
it printed. `output NAME` also saves the figure that ends the fence as `images/NAME.png`. `output varies` marks figures
that differ from run to run, such as times.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from manual.blocks import DOCS, IMAGES

_FENCE = re.compile(
    r"^```(?P<language>\w+)(?P<info>[^\n]*)\n(?P<code>.*?)^```\n"
    r"(?:\s*<!-- generated: output ?(?P<name>\w*) -->\n(?P<shown>.*?)<!-- end -->)?",
    re.S | re.M,
)
_NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")
VARIES = "varies"
# Of a printed figure. Processors round differently, and a policy may then choose differently.
_TOLERANCE = 0.03


class Step(NamedTuple):
    """One fence, as the process that runs it needs it."""

    language: str
    code: str
    file: str | None  # the name under which it is saved, instead of being run
    picture: str | None  # where its figure goes


def _step(fence: re.Match[str], pictures: Path) -> Step | None:
    title = re.search(r'title="(.+?)"', fence["info"])
    if "skip" in fence["info"].split() or not (title or fence["language"] in ("sh", "python")):
        return None
    draws = fence["name"] and fence["name"] != VARIES
    picture = str(pictures / f"{fence['name']}.png") if draws else None
    return Step(fence["language"], fence["code"], title[1] if title else None, picture)


def environment() -> dict[str, str]:
    """That of a user whose shell finds this installation."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "PYTHONUTF8": "1"}


def _printed(page: Path, steps: list[Step]) -> list[str]:
    """What each step prints on standard output."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        shutil.copytree(DOCS.parent / "configs", folder / "configs")
        shutil.copy(Path(__file__).with_name("run_steps.py"), folder / ".run_steps.py")
        done = subprocess.run(
            [sys.executable, ".run_steps.py"],
            input=json.dumps(steps),
            cwd=folder,
            env=environment() | {"MPLBACKEND": "agg"},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(f"an example of {page.name} failed:\n{done.stderr[-3000:]}")
        printed = json.loads((folder / ".printed.json").read_text())
    return [text.replace(f"{folder}{os.sep}", "") for text in printed]


def _block(page: Path, step: Step, printed: str) -> str:
    text = "\n".join(line.rstrip() for line in printed.strip("\n").splitlines())
    block = f"```text\n{text}\n```\n" if text else ""
    if step.picture:
        name = Path(step.picture).name
        link = Path(os.path.relpath(IMAGES / name, page.parent)).as_posix()
        block += f"![{Path(name).stem.replace('_', ' ')}]({link})\n"
    return block


def with_outputs(page: Path, text: str, pictures: Path) -> str:
    """The page's text with every output block made anew. Figures are saved in the folder `pictures`."""
    runnable = [(fence, step) for fence in _FENCE.finditer(text) if (step := _step(fence, pictures))]
    if not runnable:
        return text
    printed = _printed(page, [step for _, step in runnable])
    for (fence, step), output in reversed(list(zip(runnable, printed, strict=True))):
        if fence["shown"] is not None:
            text = text[: fence.start("shown")] + _block(page, step, output) + text[fence.end("shown") :]
    return text


def stale_outputs(kept: str, fresh: str) -> list[str]:
    """Each output block of `fresh` that says something else than the one in `kept`."""
    return [
        new["shown"]
        for old, new in zip(_FENCE.finditer(kept), _FENCE.finditer(fresh), strict=True)
        if new["shown"] is not None
        and not (old["shown"] and (new["name"] == VARIES or says_the_same(old["shown"], new["shown"])))
    ]


def says_the_same(old: str, new: str) -> bool:
    """Whether two outputs have the same words, and figures that agree within the tolerance."""
    words = [re.sub("[─-]", "", _NUMBER.sub(" ", text)).split() for text in (old, new)]
    figures = [[float(found.replace(",", "")) for found in _NUMBER.findall(text)] for text in (old, new)]
    if words[0] != words[1] or len(figures[0]) != len(figures[1]):
        return False
    return all(abs(a - b) <= _TOLERANCE * max(abs(a), abs(b), 1.0) for a, b in zip(*figures, strict=True))
