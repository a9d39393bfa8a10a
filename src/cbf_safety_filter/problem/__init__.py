"""A user's problem file (docs/problem-file.md) to a `Problem`, with messages that name the line.

`document` reads YAML as text, `syntax` parses an expression, `algebra` and `roots` turn it into
exact polynomials, `relations` and `elimination` into what must hold, and `reader` and the rest give
the keys their meaning.
"""

from .reader import load_problem

__all__ = ["load_problem"]
