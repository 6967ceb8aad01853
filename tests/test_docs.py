import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from manual import declared
from manual.blocks import DOCS, filled

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.S | re.M)


def steps(page):
    """Each example to save or to run, as (language, file name or None, text)."""
    found = [
        (language, title[1] if (title := re.search(r'title="(.+?)"', info)) else None, text)
        for language, info, text in FENCE.findall(page.read_text())
        if "skip" not in info.split()
    ]
    return [step for step in found if step[1] or step[0] in ("sh", "python")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_up_to_date(page):
    assert filled(page.read_text(), declared.MAKERS).split() == page.read_text().split(), "run ./scripts/docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(DOCS.parent / "configs", tmp_path / "configs")
    script = ["import pathlib, subprocess"]
    for language, name, text in steps(page):
        if name:
            script.append(f"pathlib.Path({name!r}).write_text({text!r})")
        elif language == "sh":
            script.append(f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {text!r}], check=True)")
        else:
            script.append(text)
    (tmp_path / "page_examples.py").write_text("\n".join(script))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page_examples.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
