"""Fill the manual's generated blocks, or check that they are up to date."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import click
import nbformat

from benchmarks import __main__ as benchmarks
from manual import declared, examples, headline, tutorial
from manual.blocks import DOCS, IMAGES, filled

PAGES = {page.stem: page for page in (*sorted(DOCS.rglob("*.md")), DOCS.parent / "README.md")}
QUICK = declared.MAKERS | headline.MAKERS
MEASURED = {
    "validation": lambda name: import_module(f"manual.validation.{name}").run(IMAGES),
    "claims": lambda name: import_module(f"manual.validation.{name}").claims(),
    "table": lambda name: import_module(f"manual.validation.{name}").table(),
    "benchmark": benchmarks.table,
    "hardware": lambda _: benchmarks.hardware(),
}


def _update(page: Path, run: bool, measure: bool) -> None:
    text = filled(page.read_text(encoding="utf-8"), QUICK | MEASURED if measure else QUICK)
    page.write_text(examples.with_outputs(page, text, IMAGES) if run else text, encoding="utf-8")


def _stale(page: Path, run: bool) -> list[str]:
    kept, stale = page.read_text(encoding="utf-8"), []
    if filled(kept, QUICK).split() != kept.split():
        stale.append("A block that is made from the code or from another page.")
    if run:
        with tempfile.TemporaryDirectory() as pictures:
            stale += examples.stale_outputs(kept, examples.with_outputs(page, kept, Path(pictures)))
    return stale


@click.command()
@click.option(
    "--examples", "run", is_flag=True, help="Also run the examples and the tutorial; a few minutes."
)
@click.option("--measure", is_flag=True, help="Also measure accuracy and speed; over an hour.")
@click.option("--check", is_flag=True, help="Change nothing, and fail if anything is out of date.")
@click.argument("only", nargs=-1, type=click.Choice([*PAGES, "tutorial"]))
def main(run: bool, measure: bool, check: bool, only: tuple[str, ...]) -> None:
    """Fill the generated blocks of the docs, or ONLY of the pages named."""
    stale: dict[str, list[str]] = {}
    for name, page in PAGES.items():
        if only and name not in only:
            continue
        if check:
            stale[name] = _stale(page, run)
        else:
            _update(page, run, measure)
    if run and (not only or "tutorial" in only):
        if check:
            stale["tutorial"] = tutorial.stale_outputs(tutorial.executed())
        else:
            nbformat.write(tutorial.executed(), tutorial.TUTORIAL)
    complaints = [f"{name} is out of date:\n{block}" for name, blocks in stale.items() for block in blocks]
    if complaints:
        sys.exit("\n\n".join([*complaints, f"Run ./scripts/docs{' --examples' if run else ''}."]))


if __name__ == "__main__":
    main()
