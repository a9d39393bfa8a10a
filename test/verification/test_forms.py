"""Roots, kinks, `or`, polygons and coupled limits: proved up to a threshold, and never past it."""

import re
from pathlib import Path

import pytest
import yaml
from problem_files import load

from cbf_safety_filter import SafetyFilter, verify
from cbf_safety_filter.core import decoding, encoding

_, *_DOCUMENTS = (Path(__file__).parent / "forms.yaml").read_text().split("---\n")
CASES = {yaml.safe_load(text)["name"]: text for text in _DOCUMENTS}


def outcome(folder, name, side):
    value = yaml.safe_load(CASES[name])["values"][side]
    text = re.sub("values: .*\n", "", CASES[name]).replace("LIMIT", str(value))
    return verify(load(folder, text), timeout=(60, 8)[side])


@pytest.mark.parametrize("name", CASES)
def test_it_is_proved_on_the_true_side_and_its_file_makes_a_filter(name, tmp_path):
    found = outcome(tmp_path, name, 0)
    assert found.verdict == "proved", found.reason
    shield = SafetyFilter(decoding.loads(encoding.dumps(found.certificate)))
    model, inside = shield.model, found.certificate.pieces[0].inside
    points = [[float(inside[name]) for name in model.points]] if model.points else None
    result = shield.step([float(inside[x]) for x in model.states], [9] * len(model.inputs), points)
    assert result.status in ("passed", "filtered")


@pytest.mark.parametrize("name", CASES)
def test_it_is_not_proved_just_past_its_threshold(name, tmp_path):
    found = outcome(tmp_path, name, 1)
    assert found.verdict != "proved" and found.certificate is None
