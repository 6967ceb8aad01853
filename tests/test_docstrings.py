"""`help()` is enough to use every public function."""

import doctest
import inspect
import re

import pytest

from tests.surface import callables

MEMBERS = callables()


@pytest.mark.parametrize("name", MEMBERS)
def test_every_argument_is_explained(name):
    text = inspect.getdoc(MEMBERS[name])
    arguments = inspect.signature(MEMBERS[name]).parameters
    assert [argument for argument in arguments if not re.search(rf"\b{argument}\b", text)] == []
    assert not re.search(r"--help|`sweep models|Those of `sweep", text)


@pytest.mark.slow
@pytest.mark.parametrize("name", MEMBERS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(MEMBERS[name]), {}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, out=report.append)
    assert attempted and not failed, "".join(report)
