"""How to remodel what a problem file cannot say."""

from collections.abc import Collection

from .source import quoted

AFFINE = (
    "give the whole term a name and make that the input, or make the input a state "
    "whose rate is the new input"
)
ANGLE = (
    "sin and cos take whole multiples of states plus a constant, as in `sin(2*a - b + 0.3)`; "
    "make this angle a state of its own (for `sin(x/2)`, use h = x/2 and write x as `2*h`)"
)
ABSOLUTE = (
    "`abs` must be bounded from above, as in `abs(x) + 2*abs(v) <= 1`, or be compared with a "
    "positive constant, as in `abs(x) >= 1`; otherwise use squares"
)
EXPONENT = (
    "the exponent of a state must be a whole number; in a relation, raise both sides to a power, "
    "and in the dynamics, make the root a state"
)
MISPLACED = {
    "state": "this value must be a constant",
    "input": "inputs belong in `dynamics`, and their limits under `inputs`",
    "disturbance": "disturbances belong in `dynamics`",
    "point": "points belong in `safe` and `barriers`",
    "parameter": "a parameter can use only those above it",
}
INSIDE = {
    "input": f"the dynamics must be affine in the inputs, so {AFFINE}",
    "disturbance": "divide by the disturbed factor separately, as in `f/(m + dm)/(1 + x^2)`, "
    "or bound the effect with a disturbance that is added",
    "point": "a relation must be a polynomial in the points; multiply any denominator out",
}

_BOUND = "bound the term with an entry under `disturbances`"
_AS_STATE = f"fit a polynomial and cover its error with a disturbance, or {_BOUND}"
_INVERSE_ANGLE = "make the angle a state, or compare the sines and cosines of both sides"
_SWITCH = f"it is not smooth; {_BOUND} (for dry friction, one from -mu to mu)"
_CHOICE = (
    "list the relations one by one, since all must hold (for a union of barriers use `any_of`); "
    "saturation of an input is given by its limits under `inputs`"
)
_FUNCTIONS = {
    "tan": "write `sin(x)/cos(x)`, and keep cos(x) away from zero on the safe set; for a steering "
    "input, make its tangent the input",
    "sqrt": "in a relation, square both sides (`x^2 + y^2 >= r^2`); in the dynamics, make the root "
    "a state r, with `r^2 == ...` and `r >= 0` under `assume`",
    "abs": "it can only be added or subtracted in a relation, as in `abs(x) + abs(v) <= 1`; "
    f"elsewhere use `x^2`, or `assume` a sign, or {_BOUND}",
    "exp": f"add a state z = exp(x), whose rate is z times that of x, or {_AS_STATE}",
    **dict.fromkeys(("log", "tanh", "sinh", "cosh", "log10"), _AS_STATE),
    **dict.fromkeys(("asin", "acos", "atan", "atan2"), _INVERSE_ANGLE),
    **dict.fromkeys(("sign", "sgn", "floor", "ceil", "round", "heaviside"), _SWITCH),
    **dict.fromkeys(("min", "max", "clip", "clamp", "sat"), _CHOICE),
    **dict.fromkeys(("norm", "hypot"), "write the sum of squares, and square the other side"),
    **dict.fromkeys(("radians", "deg2rad"), "write `30*pi/180`"),
}
_NAMES = {
    "e": "write `exp(1)`, or declare it under `parameters`",
    "t": "for time, add a state `t` whose rate is 1",
    "inf": "only an input's limit can be infinite; leave an open side of a relation out",
}


def for_function(name: str) -> str:
    if fix := _FUNCTIONS.get(name.lower()):
        return f"`{name}` is not supported here; {fix}"
    return f"unknown function {quoted(name)}; states can go in `sin`, `cos` and `abs` only"


def for_name(name: str, declared: Collection[str]) -> str | None:
    """A fix that is likelier than a misspelling, if there is one."""
    for left in declared:
        if name.startswith(left) and name[len(left) :] in declared:
            return f"did you mean `{left}*{name[len(left) :]}`?"
    return _NAMES.get(name)
