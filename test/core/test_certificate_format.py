"""Each format version stays readable, and a damaged file is refused in one of the two known ways.

The files in the folders format_*/ stand for those that users hold. Once a format is released,
they are never generated again.
"""

import contextlib
import dataclasses
import json
import random
from fractions import Fraction
from pathlib import Path

import pytest

from cbf_safety_filter import BadInput, InvalidCertificate
from cbf_safety_filter.core import certificate_file, decoding, encoding, limits
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.model import Model

FOLDER = Path(__file__).parent / "format_1"
FILES = sorted(FOLDER.parent.glob("format_*/*.cert.json"))
SMALL = FOLDER / "by_hand.cert.json"
each_file = pytest.mark.parametrize(
    "file", FILES, ids=lambda file: f"{file.parent.name}/{file.name}"
)


def data_of(file):
    return json.loads(file.read_text(encoding="utf-8"))


def changed(file, path, value):
    """The file's JSON with the value at a path such as `model.safe.0` replaced."""
    data = owner = data_of(file)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        owner = owner[key]
    owner[last] = value
    return json.dumps(data)


@each_file
def test_a_released_certificate_still_holds_and_is_written_back_as_it_was(file):
    certificate = certificate_file.read(file)
    assert check(certificate) >= 5
    assert encoding.dumps(certificate) == file.read_text(encoding="utf-8")


def test_the_released_certificates_use_every_argument_and_every_key_of_the_model():
    text = "".join(file.read_text(encoding="utf-8") for file in FILES)
    assert all(
        f'"by": "{by}"' in text
        for by in ("witness", "split", "farkas", "best corner", "brake", "reserve")
    )
    models = [data_of(file)["model"] for file in FILES]
    assert {key for model in models for key in model if model[key]} == {
        field.name for field in dataclasses.fields(Model)
    }


def test_another_program_can_read_a_barrier_with_a_json_library_alone():
    barrier = data_of(FOLDER / "continuous.cert.json")["pieces"][1]["barriers"][2]
    assert barrier == {"b": [["1/3", {}], ["-1", {"v": 1}]], "gains": ["1"], "sampling": None}


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_an_editor_may_save_it_in_another_encoding(codec):
    file = FOLDER / "continuous.cert.json"
    text = file.read_text(encoding="utf-8").replace("\n", "\r\n")
    assert decoding.loads(text.encode(codec)) == certificate_file.read(file)


NESTED = [{"name": "r0", "of": [["1", {}], ["1", {"x": 60}]]}] + [
    {"name": f"r{i + 1}", "of": [["1", {}], ["1", {f"r{i}": 60}]]} for i in range(9)
]
TERM = "pieces.0.proofs.safe 0.terms.0"
MALFORMED = [
    ("format_version", 4, "upgrade"),
    ("format_version", 2, "'sampling' is unknown"),
    ("format_version", True, "type int"),
    ("model.colour", "red", "'colour' is unknown"),
    ("model.safe.0.0.0", 2, "type str"),
    ("model.safe.0.0.0", "NaN", "a number such as"),
    ("model.safe.0.0.0", "1e999999999", "a number such as"),
    ("model.safe.0.0.0", "1/0", "a number such as"),
    ("model.safe.0.0.0", "9" * 400, "limit"),
    ("model.safe.0.0.0", "0." + "3" * limits.DIGITS, "limit"),
    ("model.safe.0.0.1", {"x": 99999999}, "limit"),
    ("model.safe.0.0.1", {"x": -1}, "positive exponents"),
    ("model.safe.0.0.1", {"x": 1}, "repeated"),
    ("model.safe.0.0.1", {"y": 1}, "cannot use `y`"),
    ("model.name", "\x1b[2J", "printable"),
    ("model.states", [f"x{i}" for i in range(5000)], "limit"),
    ("model.reciprocals", NESTED, "limit"),
    ("pieces.0.inside.x", "9" * 3000, "limit"),
    ("pieces.0.spans", {"x": ["-1", "0." + "0" * 3000 + "1"]}, "limit"),
    ("pieces.0.proofs.safe 0.power", 10**9, "limit"),
    ("pieces.0.proofs.safe 0.frame", [["x", [["1", {"x": 1}]]]] * 5000, "limit"),
    (f"{TERM}.basis", [{}] * 5000, "limit"),
    (f"{TERM}.rows", ["1.5"], "integers"),
    (f"{TERM}.weights", [f"1/{10**3000 + k}" for k in range(100)], "limit"),
]


@pytest.mark.parametrize(("path", "value", "phrase"), MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_or_oversized_value_is_bad_input(path, value, phrase):
    with pytest.raises(BadInput, match=phrase):
        check(decoding.loads(changed(SMALL, path, value)))


@pytest.mark.parametrize(
    "text",
    [b"", b"\xff\x00\xfe", b"[]", b"[" * 100_000, b'{"a": 1, "a": 2}', b"9" * 100_000],
    ids=range(6),
)
def test_what_is_no_certificate_is_bad_input(text):
    with pytest.raises(BadInput):
        decoding.loads(text)


def test_a_file_cut_off_anywhere_is_bad_input():
    text = SMALL.read_text().rstrip()
    for length in range(0, len(text), 7):
        with pytest.raises(BadInput):
            decoding.loads(text[:length])


def test_a_false_certificate_is_never_written_and_the_old_one_stays(tmp_path):
    false = decoding.loads(changed(SMALL, "model.safe.0.0.0", "1.999"))
    assert false.model.safe[0].poly.constant == Fraction(1999, 1000)
    (old := tmp_path / "robot.cert.json").write_text("old")
    with pytest.raises(InvalidCertificate):
        certificate_file.write(false, old)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(old, "old")]


VALUES = [None, True, 0, -1, -2, 3, 64, 10**30, 0.5, "", "0", "-1", "1/3", "9" * 299, [], {}, [[]]]
VALUES += ["0." + "0" * 3000 + "1", "x", "θ", "s", "#u", "sin(θ)", {"x": 64}, {"θ": 1}, ["0", "0"]]


def places(data):
    """Every (container, key) within the data."""
    for key in list(data) if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


def damaged(file, rng):
    data = data_of(file)
    piece = rng.choice(data["pieces"])
    parts = [
        data["model"],
        *(piece.get(key, data) for key in ("barriers", "arguments", "inside")),
        data,
    ]
    choices = list(places(rng.choice([*parts, piece.get("spans") or data])))
    (owner, key), (other, other_key) = rng.choice(choices), rng.choice(choices)
    copy = json.loads(json.dumps(other[other_key]))
    move = rng.choice(["replace", "replace", "copy", "delete", "move"])
    if move in ("replace", "copy"):
        owner[key] = copy if move == "copy" else rng.choice(VALUES)
    elif move == "delete":
        del owner[key]
    elif isinstance(owner, dict):
        owner[rng.choice(["x", "u", "o", "", "wind", "cos(x)", "1/pi"])] = owner.pop(key)
    else:
        owner.append(owner[key])
    return json.dumps(data)


@each_file
def test_a_damaged_file_is_bad_input_or_invalid_and_never_a_crash(file):
    rng, refusals = random.Random(0), 0
    for _ in range(400 if file == SMALL else 60 if file.stat().st_size < 38_000 else 15):
        refusals += 1
        with contextlib.suppress(BadInput, InvalidCertificate):
            check(decoding.loads(damaged(file, rng)))
            refusals -= 1
    assert refusals > (40 if file.stat().st_size < 38_000 else 9)
