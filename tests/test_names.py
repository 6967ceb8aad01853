"""A name means one thing throughout the source."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in (*ROOT.glob("sweep/**/*.py"), *ROOT.glob("kernels/**/*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.relative_to(ROOT).as_posix())
    assert "Study" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
