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
EXPONENT = (
    "the exponent of a state must be a whole number, or half of one; in a relation, raise both "
    "sides to a power, and in the dynamics, make the root a state"
)
INPUTS_ALONE = (
    "`input_limits` holds inputs and constants only; for a limit that depends on the state, make "
    "the input a share of that limit, from -1 to 1"
)
DISTURBED_ROOT = (
    "the disturbance `{}` is inside a root or `abs` with a state; bound its effect with a "
    "disturbance that is added outside"
)
ARGUMENTS = {
    (1, 1): "one argument",
    (1, None): "one argument or more, and at most 500",
    (2, None): "two arguments or more, and at most 500",
    (3, 3): "three arguments: `clip(value, low, high)`",
}
MISPLACED = {
    "state": "this value must be a constant",
    "input": "inputs belong in `dynamics`, and their limits under `inputs` or `input_limits`",
    "disturbance": "disturbances belong in `dynamics`",
    "point": "points belong in `safe` and `barriers`",
    "parameter": "a parameter can use only those above it",
    "definition": "a definition can use only those above it, and a parameter none",
}
NO_DYNAMICS = {
    "point": "points stand still. For something that moves, make its coordinates states",
    "input": "it is set at once. If it changes slowly, make it a state and its rate the input",
    "disturbance": "it may change in any way within its range",
    "parameter": "it is constant. For a value that changes, make it a state",
    "definition": "it follows from the states that it is defined by",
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
_FUNCTIONS = {
    "sat": "write `clip(value, low, high)`",
    "exp": f"add a state z = exp(x), whose rate is z times that of x, or {_AS_STATE}",
    **dict.fromkeys(("log", "tanh", "sinh", "cosh", "log10"), _AS_STATE),
    **dict.fromkeys(("asin", "acos", "atan", "atan2"), _INVERSE_ANGLE),
    **dict.fromkeys(("sign", "sgn", "floor", "ceil", "round", "heaviside"), _SWITCH),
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
    known = "`sin`, `cos`, `tan`, `sqrt`, `norm`, `abs`, `min`, `max` and `clip`"
    return f"unknown function {quoted(name)}; states can go in {known} only"


def for_name(name: str, declared: Collection[str]) -> str | None:
    """A fix that is likelier than a misspelling, if there is one."""
    for left in declared:
        if name.startswith(left) and name[len(left) :] in declared:
            return f"did you mean `{left}*{name[len(left) :]}`?"
    return _NAMES.get(name)
