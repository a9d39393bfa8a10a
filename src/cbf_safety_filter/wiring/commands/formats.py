"""Command messages: where each value is, in those that come and in those that go."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

from ...core.errors import BadInput
from .. import fields
from ..channels import Channel, Now, require_finite
from ..fields import Path, Unusable
from ..messages import TWIST_FIELDS, full_type, known_names, path_in
from ..parameters import ARRAY, Settings
from .setpoints import Driven


class CommandFormat:
    """`side` is `nominal` or `output`. `names` has each input, or the state that is set for it.

    No other field is ever read or written, but for those that are passed through.
    """

    def __init__(
        self, settings: Settings, side: str, inputs: Sequence[str], driven: Driven
    ) -> None:
        where, self.kind = f"{side}.fields", settings[f"{side}.type"]
        given, self.message_type = settings.under(where), full_type(self.kind)
        known_names(given, [*inputs, *driven.choices(given, where)], where)
        if self.kind == ARRAY and not given:
            given = {name: str(index) for index, name in enumerate(inputs)}
        self.names = [driven.name_for(name, given, where) for name in inputs]
        for name in self.names:
            if name not in given:
                example = "0" if self.kind == ARRAY else "linear.x"
                raise BadInput(
                    f"set `{where}.{name}` to a field of the {self.kind}, such as {example}"
                )
        self.paths = [path_in(self.kind, given[name], f"{where}.{name}") for name in self.names]
        self.fields = dict(zip(self.names, self.paths, strict=True))
        passed = settings["pass_through.fields"] or ()
        self.passed = [path_in(self.kind, text, "pass_through.fields") for text in passed]
        if len({*self.paths}) < len(inputs):
            raise BadInput(f"`{where}` gives one field to two inputs")
        for a, b in ((a, b) for a in self.passed for b in self.paths):
            if a[: len(b)] == b[: len(a)] or (a[:-1] == b[:-1] and b[-1] in fields.ANGLES):
                raise BadInput(
                    f"`pass_through.fields` has `{fields.spelt(a)}`, which would bypass the filter"
                )
        own = [*self.paths, *self.passed]
        self._length = 1 + max(int(path[1]) for path in own) if self.kind == ARRAY else 0
        others = [str(i) for i in range(self._length)] or TWIST_FIELDS * self.kind.startswith(
            "Twist"
        )
        self._others = {f: p for f in others if (p := path_in(self.kind, f, where)) not in own}
        if side == "output" and self._length and self._others:
            raise BadInput(
                f"nothing fills slot {min(self._others)} of the output: list it under "
                "`pass_through.fields`, or number the inputs from 0"
            )

    def read(self, message: Any) -> list[float]:
        if self._length and len(message.data) != self._length:
            raise Unusable(f"has the wrong length: {len(message.data)} values, not {self._length}")
        return [float(fields.get(message, path)) for path in self.paths]

    def dropped(self, message: Any) -> list[str]:
        """The fields that ask for a motion which the certificate has no input for."""
        return [name for name, path in self._others.items() if fields.get(message, path) != 0]

    def prepare(self, message: Any) -> list[Any]:
        """Give a new rclpy message its shape. Returns the blank values of the passed fields."""
        for path in self.paths:
            if not isinstance(fields.opened(message, path), float) or not self._has(message, path):
                raise BadInput(f"`{fields.spelt(path)}` is no floating-point field")
        return [copy.deepcopy(fields.opened(message, path)) for path in self.passed]

    def write(self, values: Sequence[float], message: Any, passed: Sequence[Any] = ()) -> None:
        """The message must have its shape."""
        for path, value in zip(self.passed, passed, strict=False):
            fields.put(message, path, value)
        for path, value in zip(self.paths, values, strict=True):
            fields.put(message, path, float(value))

    @staticmethod
    def _has(message: Any, path: Path) -> bool:
        return isinstance(path[-1], int) or hasattr(fields.get(message, path[:-1]), path[-1])


class NominalChannel(Channel):
    """`values` are the latest that were asked for, in the order of `format.names`.

    `passed` has the fields that are passed through, and `dropped` names the others that were set.
    """

    def __init__(
        self, settings: Settings, inputs: Sequence[str], driven: Driven, side: str = "nominal"
    ) -> None:
        super().__init__(
            "nominal command",
            settings[f"{side}.topic"],
            settings[f"{side}.type"],
            settings["nominal_timeout"],
            settings.checks_stamps("nominal"),
        )
        self.format = CommandFormat(settings, side, inputs, driven)
        self.paths = [*self.format.paths, *self.format.passed]
        self.values: list[float] = []
        self.passed: list[Any] | None = None if self.format.passed else []
        self.dropped: list[str] = []

    def forget(self) -> None:
        super().forget()
        self._labels: list[str] | None = None

    def accept(self, message: Any, sampled: Now) -> None:
        values = self.format.read(message)
        require_finite(values, self.format.names)
        passed = [fields.get(message, path) for path in self.format.passed]
        for path, value in zip(self.format.passed, passed, strict=True):
            if isinstance(value, float) and not math.isfinite(value):
                raise Unusable(f"is NaN or infinite in `{fields.spelt(path)}`")
        labels = _labels(self.format.passed, passed)
        if self._labels not in (None, labels):
            raise Unusable(
                f"has the names {labels}, and the first had {self._labels}: the filtered slot "
                "could be another joint's"
            )
        self._labels = labels
        self.values, self.passed, self.dropped = values, passed, self.format.dropped(message)


def _labels(paths: Sequence[Path], values: Sequence[Any]) -> list[str]:
    """The texts in arrays, which tell the receiver what each slot of another array is for."""
    found = []
    for path, value in zip(paths, values, strict=True):
        if isinstance(value, list | tuple) or isinstance(path[-1], int):
            items = value if isinstance(value, list | tuple) else [value]
            found += [item for item in items if isinstance(item, str)]
    return found
