"""Marks the tests that are listed in long.txt."""

from pathlib import Path

import pytest

LONG = Path(__file__).with_name("long.txt").read_text(encoding="utf-8").splitlines()[1:]


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("test/") in LONG:
            item.add_marker(pytest.mark.long)
