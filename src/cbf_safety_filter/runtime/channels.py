"""Between a model's inputs and the channels of an envelope: u = matrix @ c + middle."""

from __future__ import annotations

import numpy as np

from ..core.certificate import Envelope
from ..core.model import Model
from ..core.polynomial import Poly
from .evaluation import to_float
from .inputs import Inputs, affine_parts
from .result import Result, Status

OUTSIDE = "the nominal command is outside the certified envelope"
_ROUNDED = 2.0**-46  # of an input, by the way to its channels and back


class Channels:
    """The filter works on `steered`, whose inputs are the channels and the model's other inputs."""

    def __init__(self, model: Model, steered: Model, envelope: Envelope, inputs: Inputs) -> None:
        made = (envelope.inputs.get(name, Poly.variable(name)) for name in model.inputs)
        table = np.array(
            [[to_float(p.constant) for p in affine_parts(steered.inputs, [u])] for u in made]
        )
        self._matrix, self._middle, self._inputs = table[:, :-1], table[:, -1], inputs
        self._box, self._inverse = Inputs.of(steered), np.linalg.pinv(self._matrix)
        self.weights = np.dot(inputs.weights, self._matrix**2)
        """They give the inputs' own cost where the channels are orthogonal under that."""

    def of(self, commands: np.ndarray | list[float]) -> np.ndarray:
        """The channels of one command, or of one in each line."""
        return np.asarray((commands - self._middle).dot(self._inverse.T))

    def hold(self, commands: np.ndarray | None) -> bool:
        """Whether the commands are known, and are in the envelope but for rounding."""
        if commands is None:
            return False
        within = np.clip(self.of(commands), self._box.low, self._box.high)
        return self._make(within, commands)

    def command(self, channels: np.ndarray) -> np.ndarray:
        return np.array(self._inputs.clip((self._matrix.dot(channels) + self._middle).tolist()))

    def translated(self, result: Result, nominal: list[float] | None) -> Result:
        """From a result in channels. Only a command that passes is given back to the last bit."""
        if result.status is not Status.PASSED or nominal is None:
            return result._replace(u=self.command(result.u))
        if self._make(result.u, np.array(nominal)):
            return result._replace(u=np.array(self._inputs.clip(nominal)))
        return result._replace(u=self.command(result.u), status=Status.FILTERED, reason=OUTSIDE)

    def _make(self, channels: np.ndarray, commands: np.ndarray) -> bool:
        """Whether the channels give those commands, but for rounding."""
        sizes = np.abs(channels).dot(np.abs(self._matrix.T)) + np.abs(self._middle)
        return bool(
            (
                np.abs(channels.dot(self._matrix.T) + self._middle - commands) <= _ROUNDED * sizes
            ).all()
        )
