"""Names and polynomials as they were written. Standard library only."""

from __future__ import annotations

import re
from contextlib import suppress

from .core.errors import BadInput
from .core.model import Model
from .core.polynomial import Poly


def plain(name: str) -> str:
    """A name from a URDF, as one that expressions can use."""
    return re.sub(r"\W|^(?=\d)", "_", name)


class Names:
    """A model's polynomials in terms of its names under `define`.

    What the file says of those is confirmed here, by multiplying out: no proof has looked at it.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._written, self.shown = model, dict[Poly, Poly](), dict[str, Poly]()
        meanings: dict[str, Poly] = {}
        taken = {*model.state_variables, *model.inputs, *model.disturbances, *model.points}
        taken |= {*(model.arm.frames if model.arm else ())}
        with suppress(BadInput):  # past a size limit
            for name, p in model.aliases.items():
                whole = self._plain(p.substitute(meanings))
                if name not in taken:
                    meanings[name] = whole
                if name not in taken or model.definitions.get(name) == whole:
                    self.shown[name] = p
            self._written = {self._plain(p.substitute(meanings)): p for p in model.written}
        self._roots = {
            root: Poly.variable(name)
            for name, p in meanings.items()
            for root in model.roots
            if p == Poly.variable(root)
        }
        self.shown |= {n: p for n, p in model.definitions.items() if n not in self.shown}

    def __call__(self, p: Poly) -> Poly:
        written = self._written.get(self._plain(p)) if self._written else None
        return written or (p.substitute(self._roots) if p.mentions(self._roots) else p)

    def _plain(self, p: Poly) -> Poly:
        """With the square of a norm written out, as the reader does."""
        for name, root in reversed(list(self._model.roots.items())):
            if root.is_norm and p.degree_in([name]) > 1:
                p = p.with_square(name, root.square)
        return p
