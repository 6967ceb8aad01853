"""The process in which one page's examples run. It is copied into their folder, and reads them on standard input."""

import ast
import contextlib
import io
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

PICTURE_DPI = 80


def run_cell(code: str, picture: str | None, variables: dict[str, Any]) -> str:
    """Run Python as a notebook does, which shows the value of a last expression."""
    statements = ast.parse(code).body
    last = statements.pop() if isinstance(statements[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(ast.Module(statements, []), "<example>", "exec"), variables)
        value = eval(ast.unparse(last), variables) if last else None
        if picture:
            value.figure.savefig(picture, dpi=PICTURE_DPI, metadata={"Software": None})
        elif value is not None:
            print(repr(value))
    return printed.getvalue()


def main() -> None:
    outputs, variables = [], {"__name__": "__main__"}
    for language, code, file, picture in json.load(sys.stdin):
        if file:
            Path(file).write_text(code, encoding="utf-8")
            outputs.append("")
        elif language == "sh":
            shell = ["bash", "-euo", "pipefail", "-c", code]
            outputs.append(subprocess.run(shell, check=True, stdout=subprocess.PIPE, text=True).stdout)
        else:
            outputs.append(run_cell(code, picture, variables))
    Path(".printed.json").write_text(json.dumps(outputs))


if __name__ == "__main__":
    main()
