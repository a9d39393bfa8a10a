"""From given barriers to a verdict: an exact proof, a confirmed counterexample, or unknown.

Synthesis uses the names below, and no others.
"""

from .advice import faster_loop
from .brakes import brake_for
from .counterexample import infeasible_state, unsafe_state
from .doom import doom
from .drift import Drift, free_variables
from .gains import round_gain, with_gains
from .manoeuvres import has_manoeuvre
from .pieces import PieceProver, Unproved, region_of
from .verdict import Progress, Refuted, accepted, prove_union
from .wording import brief_state, number, state_text

__all__ = [
    "Drift",
    "PieceProver",
    "Progress",
    "Refuted",
    "Unproved",
    "accepted",
    "brake_for",
    "brief_state",
    "doom",
    "faster_loop",
    "free_variables",
    "has_manoeuvre",
    "infeasible_state",
    "number",
    "prove_union",
    "region_of",
    "round_gain",
    "state_text",
    "unsafe_state",
    "with_gains",
]
