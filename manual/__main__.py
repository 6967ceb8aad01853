"""Rewrite the blocks that come from declarations, and with `--measure` those that come from solving."""

from importlib import import_module

import click

from manual import declared
from manual.blocks import DOCS, filled


@click.command()
@click.option(
    "--measure", is_flag=True, help="Also remake the validation tables and plots; up to half an hour."
)
@click.argument("only", nargs=-1, type=click.Choice(sorted(page.stem for page in DOCS.rglob("*.md"))))
def main(measure: bool, only: tuple[str, ...]) -> None:
    """Fill the generated blocks of the docs, or ONLY of the pages named."""
    makers = dict(declared.MAKERS)
    if measure:
        makers |= {
            "validation": lambda name: import_module(f"manual.validation.{name}").run(DOCS / "images"),
            "claims": lambda name: import_module(f"manual.validation.{name}").claims(),
            "table": lambda name: import_module(f"manual.validation.{name}").table(),
        }
    for page in sorted(DOCS.rglob("*.md")):
        if not only or page.stem in only:
            page.write_text(filled(page.read_text(), makers))


if __name__ == "__main__":
    main()
