"""A parameter table as ROS parameters."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..core.errors import BadInput
from ..wiring.parameters import Parameter, Settings, belongs_to_ros, lookup

OPTIONS: dict[str, Any] = {
    "allow_undeclared_parameters": True,
    "automatically_declare_parameters_from_overrides": True,
}
"""For the node's constructor. It is rclpy's only public way to learn which names were given."""


def declare(node: Node, table: tuple[Parameter, ...], foreign: Collection[str]) -> None:
    """Declare the table, and each name that was given, so that a misspelt one can be refused.

    Typing is dynamic, as ROS would otherwise refuse `100` for `100.0`; the table checks the types.
    Names that are `foreign` are meant for other nodes, unless the table has them.
    """
    defaults = {row.name: row.default for row in table if not row.is_pattern}
    given, ignored = node.get_parameters_by_prefix(""), []
    for name in (name for name in {**defaults, **given} if not belongs_to_ros(name)):
        if name in given:
            node.undeclare_parameter(name)
        if name in foreign and name not in defaults:
            ignored.append(name)
            continue
        descriptor = ParameterDescriptor(dynamic_typing=True)
        with contextlib.suppress(BadInput):
            row = lookup(name, table)
            descriptor.description = row.description
            descriptor.additional_constraints = row.kind.label
        node.declare_parameter(name, defaults.get(name), descriptor)
    if ignored:
        node.get_logger().info(f"taken to be for other nodes: {', '.join(sorted(ignored))}")


def settings_of(node: Node, table: tuple[Parameter, ...]) -> Settings:
    """The node's present parameters. Raises BadInput."""
    values: dict[str, Any] = {n: p.value for n, p in node.get_parameters_by_prefix("").items()}
    return Settings(values, table)
