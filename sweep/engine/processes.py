"""Child processes that never run the user's script again, and never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

_ONE_THREAD = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_PR_SET_PDEATHSIG = 1


def start(module: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Run `module` with this process's import path. Ctrl-C is the parent's business, so it is blocked."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    environment = {**dict.fromkeys(_ONE_THREAD, "1"), **os.environ, "PYTHONPATH": path}
    command = [sys.executable, "-P", "-m", module, str(os.getpid())]
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a child at once. It has nothing to save: what it has committed is in the store."""
    process.kill()
    process.communicate()


def die_with_parent() -> None:
    """Called first by a child of `start`."""
    parent = int(sys.argv[1])
    if sys.platform == "linux":  # which works even while a model holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def ending(code: int) -> str:
    """How a process ended, in words."""
    if code >= 0:
        return f"exit status {code}"
    hint = ", perhaps for lack of memory" if code == -signal.SIGKILL else ""
    return f"signal {-code}, {signal.strsignal(-code)}{hint}"
