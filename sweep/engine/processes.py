"""Child processes that never run the user's script again, and never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_ONE_THREAD = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_PR_SET_PDEATHSIG = 1


def start(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Run `module` on our pid and `arguments`, with our import path. Ctrl-C is left to us."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    environment = {**dict.fromkeys(_ONE_THREAD, "1"), **os.environ, "PYTHONPATH": path}
    command = [sys.executable, "-P", "-m", module, str(os.getpid()), *arguments]
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a child at once. It has nothing to save: what it has committed is in the store."""
    process.terminate()
    try:
        process.wait(1)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def die_with_parent(parent: int, by_thread: bool = True) -> None:
    """End this process when its parent ends, however that happens."""
    if sys.platform == "linux":  # where it works even while a model holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        by_thread = os.getppid() != parent

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if by_thread:
        threading.Thread(target=watch, daemon=True).start()


def ending(code: int) -> str:
    """How a process ended, in words."""
    if code >= 0:
        return f"exit status {code}"
    hint = ", perhaps for lack of memory" if code == -signal.SIGKILL else ""
    return f"signal {-code}, {signal.strsignal(-code)}{hint}"
