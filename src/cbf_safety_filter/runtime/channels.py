"""Between a model's inputs and the channels of an envelope: u = matrix @ c + middle."""

from __future__ import annotations

import numpy as np

from ..core.certificate import Envelope
from ..core.model import Model
from ..core.polynomial import Poly
from .evaluation import to_float
from .inputs import Inputs, affine_parts

_ROUNDED = 2.0**-48  # of an input, by the way to its channels and back


class Channels:
    """The filter works on `steered`, whose inputs are the channels and the model's other inputs."""

    def __init__(self, model: Model, steered: Model, envelope: Envelope, inputs: Inputs) -> None:
        made = (envelope.inputs.get(name, Poly.variable(name)) for name in model.inputs)
        table = np.array(
            [[to_float(p.constant) for p in affine_parts(steered.inputs, [u])] for u in made]
        )
        self._matrix, self._middle, self._inputs = table[:, :-1], table[:, -1], inputs
        self._box, self._inverse = Inputs.of(steered), np.linalg.pinv(self._matrix)
        reach = np.nan_to_num(np.maximum(np.abs(self._box.low), np.abs(self._box.high)), posinf=0.0)
        self._sizes = np.abs(self._matrix).dot(reach) + np.abs(self._middle)
        self.weights = np.dot(inputs.weights, self._matrix**2)
        """They give the inputs' own cost where the channels are orthogonal under that."""

    def of(self, commands: np.ndarray | list[float]) -> np.ndarray:
        """The channels of one command, or of one in each line."""
        return np.asarray((commands - self._middle).dot(self._inverse.T))

    def hold(self, commands: np.ndarray | None) -> bool:
        """Whether the commands are known, and are in the envelope but for rounding."""
        if commands is None:
            return False
        channels = self.of(commands)
        within = np.clip(channels, self._box.low, self._box.high).dot(self._matrix.T) + self._middle
        return bool((np.abs(within - commands) <= _ROUNDED * self._sizes).all())

    def command(self, channels: np.ndarray, nominal: list[float] | None) -> np.ndarray:
        """The nominal itself, if that is what the channels stand for."""
        u = self._matrix.dot(channels) + self._middle
        if nominal and (np.abs(u - nominal) <= _ROUNDED * self._sizes).all():
            return np.array(self._inputs.clip(nominal))
        return np.array(self._inputs.clip(u.tolist()))
