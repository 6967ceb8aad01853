"""Fixtures for the readers' tests."""

import itertools

import pytest

from sweep.readers.options import ReadOptions
from sweep.readers.read import read_series


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file, and give its path."""
    numbers = itertools.count()

    def write(content, suffix=".csv"):
        path = tmp_path / f"file{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(save):
    """Read a file's text or bytes, or a list of files' texts."""

    def run(text, wanted=None, **options):
        paths = [save(part) for part in text] if isinstance(text, list) else save(text)
        return read_series(paths, ReadOptions(**options), wanted)

    return run
