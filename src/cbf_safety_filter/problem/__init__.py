"""A user's problem file (docs/problem-file.md) to a `Problem`, with messages that name the line.

`document` reads YAML as text, `syntax` parses an expression, `algebra` and `relations` turn it into
exact polynomials, and `reader` and `options` give the keys their meaning.
"""

from .reader import load_problem

__all__ = ["load_problem"]
