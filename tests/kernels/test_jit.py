import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from kernels import jit

CALLER = """
from kernels.jit import kernel, on_compile
from toy.callee import number

@kernel
def double():
    return 2 * number()

with on_compile(lambda: print("compiling")):
    print(double())
"""
CALLEE = "from kernels.jit import kernel\n@kernel\ndef number():\n    return {}\n"


@pytest.mark.slow
def test_kernels_compile_once_and_again_when_a_callee_in_another_file_changes(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "caller.py").write_text(CALLER)

    def run(number):
        (tmp_path / "toy" / "callee.py").write_text(CALLEE.format(number))
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        command = [sys.executable, "-c", "import toy.caller"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(5)] == [["compiling", "2"], ["2"], ["compiling", "10"]]


def test_unlike_processors_never_share_a_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ours = jit._cache_folder.__wrapped__(tmp_path)
    monkeypatch.setattr(jit.llvm, "get_host_cpu_name", lambda: "another")
    assert jit._cache_folder.__wrapped__(tmp_path) not in (ours, None)


def test_no_kernel_holds_a_comprehension_or_an_inner_function():
    """Numba inlines those, and then silently drops writes that go through a named tuple's field."""
    nested = (ast.ListComp, ast.GeneratorExp, ast.Lambda, ast.FunctionDef)
    kernels = [
        node
        for source in Path(jit.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(source.read_text()))
        if isinstance(node, ast.FunctionDef) and any("kernel" in ast.unparse(d) for d in node.decorator_list)
    ]
    assert len(kernels) > 50
    assert [k.name for k in kernels if sum(isinstance(node, nested) for node in ast.walk(k)) > 1] == []
