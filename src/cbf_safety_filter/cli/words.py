"""The parts of a certificate in words, for `show` and for the verdicts. Standard library only."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

from ..aliases import Names
from ..core.barrier import GAIN_VARIABLE, Barrier
from ..core.certificate import Argument, Brake, Certificate, Witness, leaves_of
from ..core.format_1 import is_old
from ..core.model import Choice, Model, Relation
from ..core.polynomial import Poly, number_text
from ..core.timing import covered
from ..core.variants import rest

_DIGITS = 6  # significant, in a number that is too long to read
_EXACT_LENGTH = 16
_BRIEF_BARRIERS, _BRIEF_LENGTH = 8, 160


def number(value: Fraction) -> str:
    """Exact where that is a short decimal, and otherwise rounded."""
    if len(exact := number_text(value)) <= _EXACT_LENGTH and "/" not in exact:
        return exact
    rounded = Context(prec=_DIGITS).divide(Decimal(value.numerator), Decimal(value.denominator))
    return f"{rounded.normalize():{'f' if -5 < rounded.adjusted() < 9 else 'e'}}"


def polynomial(p: Poly) -> str:
    text = ""
    for m, c in p.ordered():
        factors = [_power(name, exponent) for name, exponent in m]
        if abs(c) != 1 or not m:
            factors.insert(0, number(abs(c)))
        text += (" - " if c < 0 else " + ") if text else "-" * (c < 0)
        text += "*".join(factors)
    return text or "0"


def choice(c: Choice, names: Names) -> str:
    cells = [[relation(Relation(names(p))) for p in cell] for cell in c.cells]
    return " or ".join(cell[0] if len(cell) == 1 else f"({' and '.join(cell)})" for cell in cells)


def relation(r: Relation) -> str:
    """As the user wrote it, or else with the constant on the right: `x <= 1`."""
    if r.text:
        return r.text
    left, right, sign = r.poly - r.poly.constant, -r.poly.constant, ">="
    if all(c < 0 for c in left.terms.values()):
        left, right, sign = -left, -right, "<="
    return f"{polynomial(left)} {'==' if r.equation else sign} {number(right)}"


def state(values: Mapping[str, Fraction]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def gain(alpha: Poly) -> str:
    return polynomial(alpha.derivative(GAIN_VARIABLE) if alpha.degree == 1 else alpha)


def barriers(certificate: Certificate, brief: bool = False) -> list[str]:
    if certificate.stands:
        return [
            "Barriers: the safe relations themselves"
            + ", and the gaps of its body" * bool(certificate.model.arm)
        ]
    pieces, names = certificate.pieces, Names(certificate.model)
    if len(pieces) == 1:
        lines = ["Barriers:", *(f"  {_barrier(b, names, brief)}" for b in pieces[0].barriers)]
    else:
        lines = [f"Barriers, in {len(pieces)} pieces (the state may be in any of them):"]
        for index, piece in enumerate(pieces, start=1):
            lines += [f"  piece {index}: {_barrier(b, names, brief)}" for b in piece.barriers]
    if brief and (more := len(lines) - 1 - _BRIEF_BARRIERS) > 1:
        lines[-more:] = [f"  and {more} more"]
    if rests := list(dict.fromkeys(rest(x) for piece in pieces for x in piece.slides)):
        lines.append(
            f"  for some {', '.join(rests)}: where the robot would settle. The filter picks that."
        )
    return lines


def assumptions(model: Model) -> list[str]:
    if not model.assume:
        return []
    lines = ["Assumed, not proved (the node watches these):"]
    names = Names(model)
    for r in model.assume:
        note = "  (the dynamics conserve it: it need only hold at the start)"
        text = relation(replace(r, poly=names(r.poly)))
        lines.append(f"  {text}{note if r.equation and _conserved(model, r.poly) else ''}")
    return lines


def timing(certificate: Certificate) -> str:
    model = certificate.model
    if model.timing is None:
        return "Timing: continuous time. Add `timing` to the problem to cover a sampled loop."
    loop = model.timing if is_old(certificate) else covered(model.timing)
    return (
        f"Timing: holds between samples too, for a period of at most {number(loop.period)} s and a "
        f"latency of at most {number(loop.latency)} s."
    )


def envelope(certificate: Certificate) -> list[str]:
    """The commands that the filter may send, if they are fewer than the limits allow."""
    if (given := certificate.envelope) is None:
        return []
    lines = [f"  {n} = {polynomial(u)}" for n, u in given.inputs.items() if u != Poly.variable(n)]
    lines += [f"  {c} from {number(s.low)} to {number(s.high)}" for c, s in given.channels.items()]
    return ["Envelope of the commands:", *lines]


def manoeuvres(certificate: Certificate) -> list[str]:
    """With `timing`: what the robot can always do."""
    pieces = certificate.pieces
    if certificate.model.timing is None or is_old(certificate):
        return []
    if certificate.stands:
        return ["Manoeuvre: every input is 0"]
    found = [", ".join(map(_manoeuvre, piece.arguments)) or "none is needed" for piece in pieces]
    if len(set(found)) == 1:
        return [f"Manoeuvre: {found[0]}"]
    lines = [f"  piece {index}: {text}" for index, text in enumerate(found, start=1)]
    if (more := len(lines) - _BRIEF_BARRIERS) > 1:
        lines[-more:] = [f"  and {more} more"]
    return ["Manoeuvres:", *lines]


def _manoeuvre(argument: Argument) -> str:
    if len(leaves := leaves_of(argument)) > 1:
        return f"({' or '.join(dict.fromkeys(map(_manoeuvre, leaves)))}, by the state)"
    (argument,) = leaves
    inputs = argument.inputs if isinstance(argument, Witness | Brake) else {}
    texts = {name: polynomial(u) for name, u in inputs.items()}
    return ", ".join(
        f"{name} = {text if len(text) <= _BRIEF_LENGTH / 2 else 'a polynomial feedback'}"
        for name, text in texts.items()
    )


def _power(name: str, exponent: int) -> str:
    """A variable such as `1/(1 + x^2)` needs brackets."""
    base = f"({name})" if name.startswith("1/") or (exponent > 1 and "^" in name) else name
    return base if exponent == 1 else f"{base}^{exponent}"


def _barrier(barrier: Barrier, names: Names, brief: bool) -> str:
    text = barrier.text or polynomial(names(barrier.b))
    if brief and len(text) > _BRIEF_LENGTH:
        text = f"(a polynomial of degree {barrier.b.degree} with {len(barrier.b.terms)} terms)"
    if not set(text) & set("<>"):
        text += " >= 0"
    plural = "s" * (len(barrier.gains) > 1)
    return f"{text}, with gain{plural} {', '.join(map(gain, barrier.gains))}"


def _conserved(model: Model, p: Poly) -> bool:
    """Whether dp/dt is a polynomial multiple of p, so that p = 0 stays true."""
    left = model.flow(p)
    p = model.simplified(p)
    names = sorted(p.variables | left.variables)

    def leading(q: Poly) -> tuple[list[int], Fraction]:
        return max(([dict(m).get(name, 0) for name in names], c) for m, c in q.terms.items())

    while left and p:
        (top, a), (bottom, b) = leading(left), leading(p)
        quotient = [(name, i - j) for name, i, j in zip(names, top, bottom, strict=True) if i != j]
        if any(exponent < 0 for _, exponent in quotient):
            return False
        left -= p * Poly({tuple(quotient): a / b})
    return True
