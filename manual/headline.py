"""The README's figures, which are copied from the tables of the docs."""

from functools import partial

from manual.blocks import DOCS, table


def _cell(page: str, row: str, column: str) -> str:
    """The cell in this column of the first row that begins with `row`, on a page of the methods."""
    header: list[str] = []
    for line in (DOCS / "methods" / f"{page}.md").read_text(encoding="utf-8").splitlines():
        cells = [cell.strip() for cell in line.strip("|").split("|")]
        if not line.startswith("|"):
            header = []
        elif not header:
            header = cells
        elif cells[0].startswith(row) and column in header:
            return cells[header.index(column)]
    raise LookupError(f"{page}.md has no table with the row {row!r} and the column {column!r}")


def _headline(_: str) -> str:
    share, accuracy = partial(_cell, "dispatch"), partial(_cell, "fits", "All sites")
    time = partial(_cell, "performance", column="Result")
    rows = {
        "`dispatch`: share of perfect foresight earned beside a Turkish and a Danish farm": (
            f"{share('A Turkish farm', '`free`')} and {share('HyDesign', '`free`')}"
        ),
        "The same for a battery alone, on real-time prices in New York and New South Wales": (
            f"{share('Battery alone, New York', '`free`')} and {share('Battery alone, New South', '`free`')}"
        ),
        "`dispatch`: 10,000 designs on a year of Hornsea 1, two cores": time("10,000 designs on Hornsea"),
        "`commitment`: one design on a fitted site, one core": time("One design on a fitted site"),
        "`commitment`: error in the predicted income of storage, over all sites tested": (
            f"{accuracy('Storage')} in the year fitted; {accuracy('Storage, held out')} on periods held out"
        ),
        "One `balancing` design and one `switching` design, at their papers' defaults": (
            f"{time('balancing, defaults')} and {time('switching, defaults')}"
        ),
    }
    return table(("Measure", "Result"), rows.items())


MAKERS = {"headline": _headline}
