"""Robots from public repositories get a certificate, and get somewhere with it."""

import pytest
from drives import EXPECTED, missed_legs
from filtering import PROBLEMS

from cbf_safety_filter import SafetyFilter, synthesize


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_proved_and_makes_its_drives(name):
    outcome = synthesize(PROBLEMS / f"field/{name}.yaml")
    assert outcome.verdict == "proved", outcome.reason
    shield, drives = SafetyFilter(outcome.certificate), EXPECTED[name]["drives"]
    assert [leg for drive in drives for leg in missed_legs(shield, name, drive)] == []
