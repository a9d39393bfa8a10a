"""The inputs that the filter works on: under an envelope its channels, and else the model's own."""

from __future__ import annotations

import numpy as np

from ..core.certificate import Certificate
from ..core.polynomial import Poly
from ..core.variants import enveloped
from .evaluation import to_float
from .inputs import Inputs, Weights, affine_parts


class Channels:
    """`model` and `inputs` are in the channels, and `own` has the model's own inputs.

    The two affine maps have their constants in the last column, and are empty with no envelope.
    """

    def __init__(self, certificate: Certificate, weights: Weights | None) -> None:
        self.model = enveloped(certificate.model, certificate.envelope)
        self.inputs = self.own = Inputs.of(certificate.model, weights)
        self.to_commands = self.to_channels = np.empty(0)
        self.idle = np.array(self.own.rest)
        """The command nearest to zero that the filter may send."""
        if certificate.envelope is None:
            return
        made = (
            certificate.envelope.inputs.get(u, Poly.variable(u)) for u in certificate.model.inputs
        )
        self.to_commands = np.array(
            [[to_float(p.constant) for p in affine_parts(self.model.inputs, [u])] for u in made]
        )
        matrix, middle = self.to_commands[:, :-1], self.to_commands[:, -1]
        inverse = np.linalg.pinv(matrix)
        self.to_channels = np.column_stack([inverse, -inverse @ middle])
        # These weights give the inputs' own cost where the channels are orthogonal under that.
        self.inputs = Inputs.of(self.model, np.dot(self.own.weights, matrix**2))
        self.idle = np.array(self.own.clip((matrix @ self.inputs.rest + middle).tolist()))
