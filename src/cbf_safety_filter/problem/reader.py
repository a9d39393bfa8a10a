"""The top-level keys of a problem file, put together as a `Problem`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path

from ..core import limits
from ..core.interval import Interval
from ..core.model import Limits, Model, Relation, Timing
from ..core.polynomial import Poly
from ..core.trigonometry import cosine, sine
from ..specification import Problem, SynthesisOptions
from . import barriers, document, hints, sizes, syntax, values
from .algebra import Algebra
from .arm.reader import ArmReader
from .definitions import Definitions
from .document import Node
from .elimination import ASSUMED, SAFE
from .input_limits import input_limits
from .manoeuvres import manoeuvres
from .options import synthesis_options
from .polygons import polygon
from .relations import Said, said
from .scope import DEFINITION, DISTURBANCE, INPUT, PARAMETER, POINT, STATE, Scope
from .source import Source, quoted, suggestion

_REQUIRED = {"states": "[x, v]", "dynamics": "{x: v, v: a}", "safe": "[-1 <= x <= 1]"}
_NOT_WITH_AN_ARM = {
    **dict.fromkeys(("states", "inputs", "dynamics"), "the URDF's joints move at their velocities"),
    **dict.fromkeys(("disturbances", "assume"), "its joints stand still when they are told to"),
    **dict.fromkeys(("barriers", "manoeuvre"), "its certified set is the whole safe set"),
}
KEYS = (
    *("name", "states", "inputs", "parameters", "disturbances", "points", "dynamics", "safe"),
    *("define", "input_limits", "arm"),
    *("assume", "contains", "timing", "weights", "synthesis", "barriers", "manoeuvre"),
)


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file. Raises BadInput, naming the file, the line and the likely fix."""
    root = document.parse(Source.read(path))
    with root.blamed():
        return _Reader(root, Path(path).parent).problem(default_name=Path(path).stem)


class _Reader:
    def __init__(self, root: Node, folder: Path) -> None:
        _refuse_other_files(root)
        self._keys = root.fields(KEYS, "states: [x, v]", top=True)
        self._scope = Scope()
        self._arm = None
        if "arm" in self._keys:
            for key in (key for key in _NOT_WITH_AN_ARM if key in self._keys):
                raise self._keys[key].error(
                    f"`{key}` cannot be given with `arm`: {_NOT_WITH_AN_ARM[key]}"
                )
            self._arm = ArmReader(self._keys["arm"], folder, self._scope)
        for key, example in () if self._arm else _REQUIRED.items():
            if key not in self._keys or not self._keys[key].items():
                node = self._keys.get(key, root)
                raise node.error(f"`{key}` is missing or empty; add it, as in `{key}: {example}`")

    def problem(self, default_name: str) -> Problem:
        keys, scope, symbols = self._keys, self._scope, self._scope.symbols
        arm = self._arm
        if arm:
            scope.frames = frozenset(arm.frames)
            scope.kinds |= dict.fromkeys(arm.states, STATE) | {
                f"{x}_velocity": INPUT for x in arm.states
            }
            if arm.has_points and "points" not in keys:
                scope.kinds |= dict.fromkeys(("point_x", "point_y", "point_z"), POINT)
        self._declare("states", STATE, "states: [x, v]")
        self._declare("points", POINT, "points: [ox, oy]")
        written_inputs = self._declare("inputs", INPUT, "inputs: {u: [-1, 1]}")
        written_disturbances = self._declare("disturbances", DISTURBANCE, "wind: [-0.1, 0.1]")
        parameters = self._declare("parameters", PARAMETER, "parameters: {g: 9.81}")
        written = self._declare("define", DEFINITION, "define: {speed: sqrt(vx^2 + vy^2)}")
        if symbols.pi_name in scope.kinds:
            symbols.pi_name = "(π)"
        for name, node in parameters.items():
            scope.parameters[name] = values.polynomial(
                node, Algebra(scope), f"a value for `{name}`"
            )
        inputs = {n: values.input_limits(n, node, scope) for n, node in written_inputs.items()}
        inputs = arm.speeds() if arm else inputs
        for name, node in written_disturbances.items():
            symbols.disturbances[name] = values.disturbance_range(name, node, scope)
        definitions = Definitions(written, scope)
        coupled: tuple[Relation, ...] = ()
        if "input_limits" in keys:
            inputs, coupled = input_limits(keys["input_limits"], scope, inputs)
        safe, assume = self._said(SAFE), self._said(ASSUMED).relations
        safe.relations[:0] = arm.relations() if arm else ()
        symbols.ranges = _ranges(inputs, [*safe.relations, *assume], scope.named(STATE))
        dynamics = self._dynamics()
        steered = [x for x, rate in dynamics.items() if rate.mentions(inputs)]
        scope.steered = frozenset(name for x in steered for name in (x, sine(x), cosine(x)))
        pieces = barriers.pieces(keys["barriers"], scope) if "barriers" in keys else []
        stated = manoeuvres(keys["manoeuvre"], scope, inputs) if "manoeuvre" in keys else ()
        polys = [*dynamics.values(), *(relation.poly for relation in (*safe.relations, *assume))]
        polys += [p for choice in safe.choices for p in choice.polys]
        polys += [entry.candidate.b for piece in pieces for entry in piece]
        polys += [u for one in stated for u in one.values()]
        used = symbols.behind(polys) | written_disturbances.keys()
        definitions.work_out(written, input_roots=True)  # for the mistakes in those not used
        name = keys["name"].text("a name") if "name" in keys else default_name
        model = Model(
            name="".join(c if c.isprintable() else " " for c in name),
            states=tuple(scope.named(STATE)),
            dynamics=dynamics,
            safe=tuple(safe.relations),
            inputs=inputs,
            disturbances={n: span for n, span in symbols.disturbances.items() if n in used},
            constants={n: span for n, span in symbols.constants.items() if n in used},
            reciprocals={n: p for n, p in symbols.reciprocals.items() if n in used},
            points=tuple(scope.named(POINT)),
            assume=tuple(assume),
            contains=values.states(keys["contains"], scope, True) if "contains" in keys else (),
            timing=self._timing(),
            weights=self._weights(),
            roots={n: root for n, root in symbols.roots.items() if n in used},
            definitions={n: p for n, p in symbols.definitions.items() if n in used},
            choices=tuple(safe.choices),
            input_limits=coupled,
            aliases=symbols.aliases,
            written=tuple(symbols.written),
            arm=arm.arm() if arm else None,
        )
        options = keys.get("synthesis")
        return Problem(
            model,
            tuple(tuple(entry.checked(model) for entry in piece) for piece in pieces),
            synthesis_options(options, scope) if options else SynthesisOptions(),
            symbols.rounded,
            symbols.tied(symbols.behind(polys)),
            tuple(dict.fromkeys(symbols.stricter)),
            symbols.narrowed,
            stated,
            tuple(arm.remarks) if arm else (),
        )

    def _entries(self, key: str, example: str, bare: bool = False) -> Iterable[tuple[Node, Node]]:
        return self._keys[key].entries(example, bare) if key in self._keys else []

    def _declare(self, key: str, kind: str, example: str) -> dict[str, Node]:
        """Put the names under a key into scope, and return what was written beside each."""
        found, kinds = {}, self._scope.kinds
        for node, value in self._entries(key, example, bare=kind in (STATE, POINT, INPUT)):
            name = node.text("a name")
            if not syntax.NAME.fullmatch(name):
                raise node.error(
                    f"{quoted(name)} cannot be a name; use letters, digits and `_`, with a letter "
                    f"first, as in `{example}`"
                )
            if name in kinds:
                raise node.error(f"`{name}` is already declared as {kinds[name]}; rename one")
            if kind in (STATE, POINT) and not value.is_empty:
                raise node.error(f"`{key}` takes names only: `{example}`; limits go under `safe`")
            kinds[name], found[name] = kind, value
        if kind not in (PARAMETER, DEFINITION):
            limits.at_most(len(kinds), sizes.NAMES, "the number of states, inputs and disturbances")
        return found

    def _dynamics(self) -> dict[str, Poly]:
        scope, rates = self._scope, {}
        states, inputs = scope.named(STATE), scope.named(INPUT)
        if self._arm:
            return dict(zip(states, map(Poly.variable, inputs), strict=True))
        algebra = Algebra(scope, (STATE, INPUT, DISTURBANCE))
        for key, node in self._entries("dynamics", f"{states[0]}: <its time derivative>"):
            if (name := key.text("a state")) not in states:
                if name in scope.kinds:
                    kind = scope.kinds[name]
                    raise key.error(
                        f"the {kind} `{name}` has no dynamics; {hints.NO_DYNAMICS[kind]}"
                    )
                fix = suggestion(name, states, "add it to `states`, or use")
                raise key.error(f"{quoted(name)} is not a state's plain name; {fix}")
            with node.blamed():
                written = values.polynomial(node, algebra, f"the time derivative of `{name}`")
                rate = scope.symbols.finished(written)
            for m in rate.terms:
                if (term := Poly({m: Fraction(1)})).degree_in(inputs) > 1:
                    raise node.error(
                        f"the dynamics of `{name}` are not affine in the inputs, because of "
                        f"{quoted(str(term))}; {hints.AFFINE}"
                    )
            with node.blamed():
                rates[name] = scope.symbols.affine_in_disturbances(rate)
        for name in states:
            if name not in rates:
                raise self._keys["dynamics"].error(
                    f"the state `{name}` has no dynamics; add `{name}: <its time derivative>` "
                    f"under `dynamics` (`{name}: 0` if it is constant)"
                )
        return {name: rates[name] for name in states}

    def _said(self, place: str) -> Said:
        found = Said()
        for node in self._keys[place].expressions() if place in self._keys else []:
            is_polygon = node.is_mapping and place == SAFE
            more = polygon(node, self._scope) if is_polygon else said(node, self._scope, place)
            found.relations += more.relations
            found.choices += more.choices
        return found

    def _timing(self) -> Timing | None:
        """Rounded up: a certificate for a slower loop covers a faster one."""
        if "timing" not in self._keys:
            return None
        example = "timing: {period: 0.01, latency: 0.002}"
        fields = self._keys["timing"].fields(("period", "latency"), example)
        if "period" not in fields:
            raise self._keys["timing"].error(f"`timing` needs a period in seconds: `{example}`")
        seconds = {key: values.enclosure(node, self._scope).high for key, node in fields.items()}
        values.positive(fields["period"], self._scope, "the period")
        if seconds.get("latency", 0) < 0:
            raise fields["latency"].error("the latency cannot be negative")
        return Timing(**seconds)

    def _weights(self) -> dict[str, Fraction]:
        weights, inputs = {}, self._scope.named(INPUT)
        for key, node in self._entries("weights", "weights: {u: 2}"):
            if (name := key.text("an input")) not in inputs:
                raise key.error(f"{quoted(name)} is not an input; {suggestion(name, inputs)}")
            weights[name] = values.positive(node, self._scope, "a weight")
        return weights


def _ranges(
    inputs: Mapping[str, Limits], relations: Iterable[Relation], states: Iterable[str]
) -> dict[str, Interval]:
    """Of the inputs, the sines and cosines, and each state that relations bound on both sides."""
    found = {name: ends.box for name, ends in inputs.items() if ends.box}
    found |= {f(x): Interval(Fraction(-1), Fraction(1)) for x in states for f in (sine, cosine)}
    lows: dict[str, Fraction] = {}
    highs: dict[str, Fraction] = {}
    for p in (r.poly for r in relations if r.poly.degree == 1 and len(r.poly.variables) == 1):
        (name,) = p.variables
        slope = p.derivative(name).constant
        ends, tightest = (lows, max) if slope > 0 else (highs, min)
        ends[name] = tightest(-p.constant / slope, ends.get(name, -p.constant / slope))
    return found | {
        n: Interval(lows[n], highs[n]) for n in lows if n in highs and lows[n] <= highs[n]
    }


def _refuse_other_files(root: Node) -> None:
    keys = root.children[::2] if root.is_mapping else ()
    if any(key.scalar == "format_version" for key in keys):
        raise root.error("this is a certificate, not a problem file; `cbf check` reads it")
    if any(key.scalar == "ros__parameters" for value in root.children for key in value.children):
        raise root.error("this is a node's parameter file, not a problem file")
