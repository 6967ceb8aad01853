"""A TOML file as people save it: a study, a site, or costs."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from sweep.errors import InputError

MAX_BYTES = 10_000_000
# By what the parser's complaint, or the line below it, shows. The first that fits is given.
_MENDS = {
    r"^.*(?:overwrite|twice|Duplicate)": "A name is given twice; keep one",
    r"^.*(?:Unescaped|hex value)": "Write a path with / between its folders, or in single quotes",
    r"""\n[^"'#]*[\u2018\u2019\u201c\u201d]""": "Use straight quotes, not curly ones",
    r"""\n[^"'#]*[^\S \t]""": "Type a plain space in place of the non-breaking one",
    r"\n[^=]*= *-?\d+,\d+ *(?:#|$)": "Use a decimal point, and no thousands mark",
    "": "Fix that line (text and units need quotes)",
}


def read_text(path: Path) -> str:
    """The file's text, whatever its byte-order mark and line ends. Messages leave the path to the caller."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
            size = max(len(data), os.fstat(file.fileno()).st_size)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}). Give the path of a TOML file.") from None
    if size > MAX_BYTES:
        raise InputError(f"it has {size:,} bytes, and the limit is 10 MB. Write long lists as ranges.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell's ">" writes
    try:
        return re.sub(r"\r+\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def parse_tables(text: str) -> dict[str, Any]:
    """The tables in some TOML, or a message that quotes the line at fault."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        fix = next(fix for sign, fix in _MENDS.items() if re.search(sign, f"{error}\n{line}"))
        raise InputError(f"it is not valid TOML: {error}. {fix}: {line.strip()!r:.100}") from None
