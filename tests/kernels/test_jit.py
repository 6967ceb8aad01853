import os
import subprocess
import sys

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
