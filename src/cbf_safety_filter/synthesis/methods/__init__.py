"""A file for each method. Its `run` proves what it can, and its `suits` tells `auto` when to try.

A method that cannot work on a problem raises NotApplicable, with the reason.
"""

from collections.abc import Callable

from ..search import Search
from . import brake, circle, compact, constraints, descent, full_force, growth, half_spaces, settle

BY_NAME: dict[str, Callable[[Search], None]] = {
    "descent": descent.run_single,
    "descent-hocbf": descent.run_chain,
    "compact": compact.run,
    "half-spaces": half_spaces.run,
    "constraints": constraints.run,
    "growth": growth.run,
    "brake": brake.run,
    "full-force": full_force.run,
    "circle": circle.run,
    "settle": settle.run,
}
