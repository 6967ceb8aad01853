"""The two ways in which work is refused, and the wording that they share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the key and the remedy; commands exit with status 2."""


class SolveError(RuntimeError):
    """Valid input that has no trustworthy answer. In a sweep it is a failed point, never a number."""


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file, table or key in front of any `InputError` raised in this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:100], by_lower, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}."


def counted(count: int, noun: str = "point") -> str:
    """As in "1 point" and "1,000 points"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
