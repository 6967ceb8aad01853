"""The solves that searches have kept: a file of JSON lines, which only ever grows.

A line has a `point`, the digest of all that decides a solve but its sizes. With `design` and `outputs` it is a
solve. With `search` it marks where a search began. A search may use what was solved before its mark, so when it is
run again it takes the same steps, and finds them solved. Failures are not kept, and so are tried again.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.search.valuation import Candidate

Outputs = Mapping[str, float]
_DIGITS = 24


def digest(*parts: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:_DIGITS]


class KeptSolves:
    """Those of one model. With no folder they last only as long as this object."""

    def __init__(self, folder: Path | None, model: str) -> None:
        self.path = None if folder is None else folder / f"solves-{model}.jsonl"
        self.solves: dict[str, dict[Candidate, Outputs]] = defaultdict(dict)
        self._marks: dict[tuple[str, str], int] = {}
        if self.path:
            self._write([])  # so that a folder that cannot be written is found before any work is done
            for line in self.path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # a line that a kill has cut short
                    self._take(json.loads(line))

    def _take(self, row: Mapping[str, Any]) -> None:
        solves = self.solves[row["point"]]
        if "search" in row:
            self._marks.setdefault((row["point"], row["search"]), len(solves))
        else:
            solves.setdefault(Candidate(*row["design"]), row["outputs"])

    def _write(self, rows: list[dict[str, Any]]) -> None:
        for row in rows:
            self._take(row)
        if self.path is None:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab", buffering=0) as file:
                # Each line starts with its break, so that it never joins one that was cut short.
                file.write("".join(f"\n{json.dumps(row)}" for row in rows).encode())
        except OSError as error:
            raise InputError(
                f"solves cannot be kept in {self.path.parent} ({error.strerror}). "
                "Give another folder with --out (in Python, out=)."
            ) from None

    def add(self, solves: Mapping[tuple[str, Candidate], Outputs]) -> None:
        self._write(
            [{"point": point, "design": design, "outputs": one} for (point, design), one in solves.items()]
        )

    def known_to(self, search: str, point: str) -> list[Candidate]:
        """The designs that had been solved at a point when a search first began."""
        if (point, search) not in self._marks:
            self._write([{"point": point, "search": search}])
        return list(self.solves[point])[: self._marks[point, search]]

    def set_aside(self) -> None:
        """Start afresh, and leave the old file under another name."""
        self.solves.clear()
        self._marks.clear()
        if self.path:
            self.path.replace(self.path.with_suffix(".stale"))
