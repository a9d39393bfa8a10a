"""Every case of test/lapses, on a clock that the test moves."""

import pytest
from lapses import CASES
from lapses.world import WithoutRos


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    CASES[name].play(WithoutRos(CASES[name].parameters()))
