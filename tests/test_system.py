"""Replacing and locking files, and the rule that only sweep/system.py knows the operating system."""

import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from sweep import system

# How the first release locks a block, which a later one must respect.
HOLD_BYTE_3 = """
import fcntl, sys
file = open(sys.argv[1], "ab")
fcntl.lockf(file, fcntl.LOCK_EX, 1, 3)
print(flush=True)
sys.stdin.read()
"""


def test_an_error_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "result.csv"
    system.replace_file(path, b"old")
    with pytest.raises(KeyboardInterrupt), system.replacing(path) as draft:
        draft.write_bytes(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_a_users_link_or_pipe_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("target")
    system.save_file(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_bytes() == b"new"
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb"):  # noqa: PTH123
        system.save_file(Path(f"/dev/fd/{writing}"), b"new")
        assert source.read(3) == b"new"


def test_a_lock_waits_for_the_first_releases_and_outlives_no_holder(tmp_path):
    path, has_lock = tmp_path / "lock", threading.Event()

    def lock():
        with system.lock_range(path, 3, 1):
            has_lock.set()

    command = [sys.executable, "-c", HOLD_BYTE_3, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with system.lock_range(path, 4, 1) as is_held:
            assert is_held
        threading.Thread(target=lock, daemon=True).start()
        assert not has_lock.wait(0.2)
        holder.kill()
        assert has_lock.wait(30)


def test_wildcards_are_expanded_for_windows_shells_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("[b] 2.csv", "[b] 1.csv", "x=1"):
        Path(name).touch()
    words = ["[b]*.csv", "x=[1,2]", "*.none"]
    monkeypatch.setattr(sys, "argv", ["sweep", *words])
    assert system.command_line() == words
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32", argv=sys.argv))
    assert system.command_line() == ["[b] 1.csv", "[b] 2.csv", "x=[1,2]", "*.none"]


def test_no_other_module_asks_for_the_system_or_replaces_a_file():
    specific = re.compile(
        r"^\s*(import|from) (fcntl|msvcrt|resource|pwd|grp|termios|pty)\b"
        r"|\b(sys\.platform|os\.(name|replace|rename|killpg|setsid)|signal\.SIGKILL|TemporaryDirectory\(prefix)\b",
        re.MULTILINE,
    )
    own = Path(system.__file__)
    assert [file for file in own.parent.rglob("*.py") if specific.search(file.read_text("utf-8"))] == [own]
