"""A parameter table as ROS parameters."""

from __future__ import annotations

import contextlib
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..core.errors import BadInput
from ..wiring.parameters import Parameter, Settings, belongs_to_ros, lookup


def declare(node: Node, table: tuple[Parameter, ...]) -> None:
    """Declare the table, and each name that was given, so that a misspelt one can be refused.

    Typing is dynamic, as ROS would otherwise refuse `100` for `100.0`; the table checks the types.
    """
    defaults = {row.name: row.default for row in table if not row.is_pattern}
    # rclpy has no public list of the given names, short of declaring each with a fixed type.
    for name in {**defaults, **node._parameter_overrides}:
        if node.has_parameter(name) or belongs_to_ros(name):
            continue
        descriptor = ParameterDescriptor(dynamic_typing=True)
        with contextlib.suppress(BadInput):
            row = lookup(name, table)
            descriptor.description = row.description
            descriptor.additional_constraints = row.kind.label
        node.declare_parameter(name, defaults.get(name), descriptor)


def settings_of(node: Node, table: tuple[Parameter, ...]) -> Settings:
    """The node's present parameters. Raises BadInput."""
    values: dict[str, Any] = {n: p.value for n, p in node.get_parameters_by_prefix("").items()}
    return Settings(values, table)
