"""JSON text to a certificate. Anything unexpected is BadInput; nothing is guessed or skipped."""

import json
import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

from . import limits
from .arm import Arm, Obstacle, Part, Vector
from .barrier import Barrier, linear_gain
from .certificate import (
    Argument,
    BestCorner,
    Brake,
    Certificate,
    Envelope,
    Farkas,
    Piece,
    Reserved,
    Split,
    Witness,
)
from .encoding import FORMAT_VERSION
from .errors import BadInput
from .format_1 import OldPiece, Rate, Sampling
from .interval import Interval
from .lifting import Root
from .model import Choice, Limits, Model, Relation, Timing
from .polynomial import Monomial, Poly
from .proof import Proof, Term

_T = TypeVar("_T")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+|/[1-9][0-9]*)?")
_INTEGER = re.compile(rf"-?[0-9]{{1,{limits.DIGITS}}}")


def loads(text: str | bytes) -> Certificate:
    try:
        data = json.loads(text, object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"not a certificate, or cut off ({error})") from None
    if not isinstance(data, dict) or "format_version" not in data:
        raise BadInput("not a certificate: it has no `format_version`")
    if not 1 <= (version := _typed(data["format_version"], int)) <= FORMAT_VERSION:
        raise BadInput(f"format version {version} is unknown; upgrade cbf_safety_filter")
    _, model, pieces = _fields(data, "format_version model pieces", "envelope" * (version > 2))
    model = _model(model, version)
    sampled = model.timing is not None and version > 1
    envelope = _envelope(data["envelope"]) if "envelope" in data else None
    return Certificate(model, _each(lambda p: _piece(p, version, sampled), pieces), envelope)


def _envelope(data: Any) -> Envelope:
    channels, inputs = _fields(data, "channels inputs")
    limits.at_most(len(_typed(channels, list)), limits.NAMES, "the number of channels")
    ranges = [(_text(name), _interval(ends)) for name, ends in map(_pair, channels)]
    return Envelope(_unique(ranges), _named(_poly, inputs))


def _model(data: Any, version: int) -> Model:
    newer = "roots definitions choices input_limits aliases written"
    _fields(
        data,
        "name states inputs disturbances constants reciprocals points dynamics safe assume "
        "contains timing weights",
        newer * (version > 1) + " arm" * (version > 2),
    )
    data = {key: [] for key in newer.split()} | data
    kinds = "states inputs disturbances constants reciprocals points roots definitions aliases"
    for kind in kinds.split():
        if isinstance(data[kind], list | dict):
            limits.at_most(len(data[kind]), limits.NAMES, f"the number of {kind}")
    timing = data["timing"]
    return Model(
        name=_text(data["name"]),
        states=_each(_text, data["states"]),
        inputs=_unique(list(_each(_input, data["inputs"]))),
        disturbances=_named(_interval, data["disturbances"]),
        constants=_named(_interval, data["constants"]),
        reciprocals=_named_polys(data["reciprocals"]),
        points=_each(_text, data["points"]),
        dynamics=_named(_poly, data["dynamics"]),
        safe=tuple(map(Relation, _polys(data["safe"]))),
        assume=_each(_assumption, data["assume"]),
        contains=_each(_numbers, data["contains"]),
        timing=None if timing is None else Timing(*map(_number, _fields(timing, "period latency"))),
        weights=_numbers(data["weights"]),
        roots=_unique(list(_each(_root, data["roots"]))),
        definitions=_named_polys(data["definitions"]),
        choices=_each(lambda cells: Choice(_each(_polys, cells)), data["choices"]),
        input_limits=tuple(map(Relation, _polys(data["input_limits"]))),
        aliases=_named_polys(data["aliases"]),
        written=_polys(data["written"]),
        arm=_arm(data["arm"]) if "arm" in data else None,
    )


def _arm(data: Any) -> Arm:
    parts, apart, obstacles, margin = _fields(data, "parts apart obstacles margin")
    limits.at_most(len(_typed(parts, list)), limits.PARTS, "the number of parts")
    limits.at_most(len(_typed(obstacles, list)), limits.NAMES, "the number of obstacles")
    pairs = tuple(dict.fromkeys((_typed(a, int), _typed(b, int)) for a, b in _each(_pair, apart)))
    arm = Arm(_each(_part, parts), pairs, _each(_obstacle, obstacles), _number(margin))
    limits.at_most(sum(len(p.spheres) for p in arm.parts), limits.SPHERES, "the number of spheres")
    return arm


def _part(data: Any) -> Part:
    keys = "name joint parent position angles axis slides state factor offset spheres"
    name, joint, parent, *place, slides, state, factor, offset, spheres = _fields(data, keys)
    position, angles, axis = map(_vector, place)
    owner = None if parent is None else _typed(parent, int)
    motion = _typed(slides, bool), _text(state), _number(factor), _number(offset)
    return Part(
        _text(name), _text(joint), owner, position, angles, axis, *motion, _each(_vector, spheres)
    )


def _obstacle(data: Any) -> Obstacle:
    name, *ends, radius, parts = _fields(data, "name low high radius parts")
    low, high = (_each(lambda v: None if v is None else _number(v), end) for end in ends)
    return Obstacle(_text(name), low, high, _number(radius), _each(lambda i: _typed(i, int), parts))


def _vector(data: Any) -> Vector:
    return _each(_number, data)


def _input(data: Any) -> tuple[str, Limits]:
    name, *ends = _fields(data, "name low high")
    return _text(name), Limits(*(None if end is None else _number(end) for end in ends))


def _named_polys(data: Any) -> dict[str, Poly]:
    pairs = _each(lambda entry: _fields(entry, "name of"), data)
    return _unique([(_text(name), _poly(p)) for name, p in pairs])


def _root(data: Any) -> tuple[str, Root]:
    name, norm, parts = _fields(data, "name norm of")
    return _text(name), Root(_polys(parts), _typed(norm, bool))


def _assumption(data: Any) -> Relation:
    equation, poly = _fields(data, "equation poly")
    return Relation(_poly(poly), _typed(equation, bool))


def _piece(data: Any, version: int, sampled: bool) -> Piece:
    if version > 2 and _typed(data, dict).get("stands") is True:
        return Piece((), _numbers(_fields(data, "stands inside")[1]), stands=True)
    optional = "within" * (version > 1) + " slides rests" * (version > 2)
    barriers, inside, spans, arguments, proofs = _fields(
        data, "barriers inside spans arguments proofs", optional
    )
    keys = "b gains sampling" if version == 1 else "b gains"
    fields = _each(lambda barrier: _fields(barrier, keys), barriers)
    parts = (
        tuple(Barrier(_poly(b), _each(_gain, gains)) for b, gains, *_ in fields),
        _numbers(inside),
        _named(_span, spans),
        _each(lambda argument: _argument(argument, sampled), arguments),
        _named(_proof, proofs),
    )
    if version == 1:
        return OldPiece(*parts, tuple(None if s is None else _sampling(s) for _, _, s in fields))
    within = _each(lambda cells: _each(lambda n: _typed(n, int), cells), data.get("within", []))
    slides, rests = _each(_text, data.get("slides", [])), _each(_numbers, data.get("rests", []))
    return Piece(*parts, within=within, slides=slides, rests=rests)


def _gain(data: Any) -> Poly:
    return _poly(data) if isinstance(data, list) else linear_gain(_number(data))


def _sampling(data: Any) -> Sampling:
    drift, inputs, proportional, entry = _fields(data, "drift inputs proportional entry")
    return Sampling(
        _rate(drift), _named(_rate, inputs), _typed(proportional, bool), _each(_number, entry)
    )


def _rate(data: Any) -> Rate:
    return Rate(*map(_number, _fields(data, "constant slope")))


def _argument(data: Any, sampled: bool, depth: int = 0) -> Argument:
    limits.at_most(depth, limits.NESTING, "the nesting of splits")
    kind = _typed(data, dict).get("by")
    if kind == "witness":
        _, inputs, *lag = _fields(data, "by inputs" + " lag" * sampled)
        return Witness(_named(_poly, inputs), *map(_numbers, lag))
    if kind == "brake" and sampled:
        keys = "by inputs lag rest response effects decay"
        _, inputs, lag, rest, response, effects, decay = _fields(data, keys, "reach")
        each = _each(lambda one: None if one is None else _numbers(one), effects)
        sizes = _numbers(lag), _numbers(rest), _numbers(response), each
        return Brake(_named(_poly, inputs), *sizes, _number(decay), _numbers(data.get("reach", {})))
    if kind == "reserve" and sampled:
        keys = "by manoeuvre signals lag effects power decay"
        _, manoeuvre, signals, lag, effects, power, decay = _fields(data, keys)
        inner, sized = _argument(manoeuvre, sampled, depth + 1), _each(_numbers, effects)
        parts = _named(_poly, signals), _numbers(lag), sized, _typed(power, int), _number(decay)
        return Reserved(inner, *parts)
    if kind == "split":
        _, on, above, below, *overlap = _fields(data, "by on above below" + " overlap" * sampled)
        sides = _argument(above, sampled, depth + 1), _argument(below, sampled, depth + 1)
        return Split(_poly(on), *sides, *((_number(a), _number(b)) for a, b in map(_pair, overlap)))
    if data == {"by": "best corner"}:
        return BestCorner()
    if data == {"by": "farkas"}:
        return Farkas()
    raise _unexpected(data, "a feasibility argument")


def _proof(data: Any, depth: int = 0) -> Proof:
    power, frame, terms, multipliers = _fields(
        data, "power frame terms multipliers", "names lemmas cases"
    )
    names, lemmas = data.get("names", []), data.get("lemmas", [])
    limits.at_most(depth, limits.NESTING, "the nesting of lemmas")
    for what, listed in (("changes of variable", frame), ("names", names), ("lemmas", lemmas)):
        limits.at_most(len(_typed(listed, list)), limits.NAMES, f"the number of {what}")
    cases = None
    if "cases" in data:
        on, sides = _pair(data["cases"])
        above, below = (_proof(side, depth + 1) for side in _pair(sides))
        cases = _poly(on), above, below
    return Proof(
        _each(_term, terms),
        _unique([(_typed(i, int), _poly(q, _rational)) for i, q in _each(_pair, multipliers)]),
        _typed(power, int),
        tuple((_text(name), _poly(value)) for name, value in _each(_pair, frame)),
        tuple((_text(name), _poly(value)) for name, value in _each(_pair, names)),
        tuple((_poly(claim), _proof(own, depth + 1)) for claim, own in _each(_pair, lemmas)),
        cases,
    )


def _term(data: Any) -> Term:
    factors, basis, weights, rows = _fields(data, "factors basis weights rows")
    for part in (factors, basis, weights, rows):
        limits.at_most(len(_typed(part, list)), limits.BASIS, "the size of a sum of squares")
    term = Term(
        _each(lambda index: _typed(index, int), factors),
        _each(_monomial, basis),
        _each(_rational, weights),
        _each(_row, rows),
    )
    common = 1
    for weight in term.weights:
        common = math.lcm(common, weight.denominator)
        limits.at_most(common.bit_length(), limits.BITS, "the number of bits in a denominator")
    return term


def _row(data: Any) -> tuple[int, ...]:
    entries = _typed(data, str).split()
    if not all(map(_INTEGER.fullmatch, entries)):
        raise _unexpected(data, f"integers of at most {limits.DIGITS} digits")
    return tuple(map(int, entries))


def _rational(data: Any) -> Fraction:
    limits.at_most(len(_typed(data, str)), limits.DIGITS, "the length of a number")
    if not _NUMBER.fullmatch(data):
        raise _unexpected(data, 'a number such as "-0.25" or "1/3"')
    return Fraction(data)


def _number(data: Any) -> Fraction:
    if abs(value := _rational(data)) > 10**limits.EXPONENT:
        raise BadInput(f"a number is past the limit of 1e{limits.EXPONENT} in size")
    return value


def _numbers(data: Any) -> dict[str, Fraction]:
    return _named(_number, data)


def _poly(data: Any, coefficient: Callable[[Any], Fraction] = _number) -> Poly:
    limits.at_most(len(_typed(data, list)), limits.TERMS, "the number of terms")
    return Poly(_unique([(_monomial(m), coefficient(c)) for c, m in _each(_pair, data)]))


def _polys(data: Any) -> tuple[Poly, ...]:
    return _each(_poly, data)


def _monomial(data: Any) -> Monomial:
    exponents = _named(lambda exponent: _typed(exponent, int), data)
    if any(exponent < 1 for exponent in exponents.values()):
        raise _unexpected(data, "positive exponents")
    limits.at_most(sum(exponents.values()), limits.DEGREE, "the degree")
    return tuple(sorted(exponents.items()))


def _span(data: Any) -> Interval:
    for end in _pair(data):
        limits.at_most(len(_typed(end, str)), limits.SPAN_DIGITS, "the length of an end of a span")
    return _interval(data)


def _interval(data: Any) -> Interval:
    return Interval(*map(_number, _pair(data)))


def _text(data: Any) -> str:
    if not _typed(data, str).isprintable():
        raise _unexpected(data, "a printable name")
    return str(data)


def _pair(data: Any) -> tuple[Any, Any]:
    if len(_typed(data, list)) != 2:
        raise _unexpected(data, "a pair")
    return data[0], data[1]


def _each(read: Callable[[Any], _T], data: Any) -> tuple[_T, ...]:
    return tuple(map(read, _typed(data, list)))


def _named(read: Callable[[Any], _T], data: Any) -> dict[str, _T]:
    return {_text(name): read(value) for name, value in _typed(data, dict).items()}


def _fields(data: Any, names: str, optional: str = "") -> list[Any]:
    if difference := (set(_typed(data, dict)) ^ set(names.split())) - set(optional.split()):
        key = min(difference)
        raise BadInput(f"the key {key!r:.60} is {'unknown' if key in data else 'missing'}")
    return [data[name] for name in names.split()]


def _unique(pairs: list[tuple[Any, _T]]) -> dict[Any, _T]:
    result = dict(pairs)
    if len(result) != len(pairs):
        raise BadInput("an entry is repeated")
    return result


def _typed(data: Any, kind: type[_T]) -> _T:
    if type(data) is not kind:
        raise _unexpected(data, f"a value of type {kind.__name__}")
    return data


def _unexpected(data: Any, wanted: str) -> BadInput:
    found = f"a {type(data).__name__}" if isinstance(data, list | dict) else f"{data!r:.60}"
    return BadInput(f"expected {wanted}, found {found}")
