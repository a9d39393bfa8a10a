"""The answer of `verify` and `synthesize`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

from .core import certificate_file
from .core.certificate import Certificate
from .core.model import Model


class Verdict(str, Enum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"

    def __str__(self) -> str:
        return self.value


class BestSoFar(str):
    """A line of progress which says that a larger set is proved. `size` describes that alone."""

    size: str

    @classmethod
    def of(cls, outcome: Outcome) -> BestSoFar:
        count = len(outcome.certificate.pieces) if outcome.certificate else 0
        size = (
            f"volume {outcome.volume:.4g}"
            if outcome.volume
            else f"{count} piece" + "s" * (count > 1)
        )
        line = cls(f"{outcome.method}: proved a set of {size}")
        line.size = size
        return line


@dataclass(frozen=True)
class Outcome:
    """`certificate` is there only when proved, and `counterexample` only when refuted.

    `volume` estimates the size of a bounded certified set, and `method` names what synthesized it.
    `abilities` are sentences on what a synthesized set lets the robot do.
    """

    verdict: Verdict
    reason: str
    certificate: Certificate | None = None
    counterexample: Mapping[str, Fraction] | None = None
    volume: float | None = None
    method: str | None = None
    abilities: tuple[str, ...] = ()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate atomically, after one more check."""
        if self.certificate is None:
            raise ValueError(f"there is no certificate, as the verdict is {self.verdict}")
        certificate_file.write(self.certificate, path)


def unlimited(model: Model) -> str:
    """A sentence that names the inputs which lack a limit; empty if none does."""
    kinds = {
        (True, True): "no limits",
        (True, False): "no lower limit",
        (False, True): "no upper limit",
    }
    found = [
        f"`{name}` has {kinds[ends.low is None, ends.high is None]}"
        for name, ends in model.inputs.items()
        if ends.box is None
    ]
    if len(found) > 1:
        found = [f"Of the inputs, {', '.join(found[:-1])} and {found[-1]}"]
    else:
        found = [f"The input {one}" for one in found]
    return "".join(f"{text}, so the filter may ask for any value there" for text in found)
