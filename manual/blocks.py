"""The generated blocks of a page, between `<!-- generated: KIND NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
IMAGES = DOCS / "images"
_BLOCK = re.compile(r"(<!-- generated: (\w+) ?([\w.]*) -->\n).*?(<!-- end -->)", re.S)


def filled(page: str, makers: Mapping[str, Callable[[str], str]]) -> str:
    """The page with each block of a known kind made anew from its name."""

    def fill(block: re.Match[str]) -> str:
        return (
            f"{block[1]}{makers[block[2]](block[3]).strip()}\n{block[4]}" if block[2] in makers else block[0]
        )

    return _BLOCK.sub(fill, page)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
