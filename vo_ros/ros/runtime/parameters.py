"""ROS parameters, derived from the settings' one declaration."""

from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from vo_ros.base.settings import Declaration, S, Settings, unknown_setting

# rclpy's own, and those that tools set on every node.
_FOREIGN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """Checks the user's values as a settings file's are checked, so that `2` is as good as `2.0`.

    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._given: dict[str, Any] = {}
        for name in list(node.get_parameters_by_prefix("")):
            if not name.startswith(_FOREIGN):
                self._given[name] = node.get_parameter(name).value
                node.undeclare_parameter(name)

    def declare(self, group: type[S]) -> S:
        settings = group.pick(self._given)
        for name, declaration in group.declarations().items():
            if not self._node.has_parameter(name):
                self._node.declare_parameter(
                    name, getattr(settings, name), _descriptor(declaration), ignore_override=True
                )
        return settings

    def strays(self, groups: Iterable[type[Settings]]) -> list[str]:
        """A sentence for each value given that none of `groups` knows."""
        known = {name for group in groups for name in group.declarations()}
        return [str(unknown_setting(name, known)) for name in self._given if name not in known]


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    unit = f" ({declaration.unit})" if declaration.unit else ""
    # Stages take their settings when they are built, so none can change later.
    descriptor = ParameterDescriptor(description=declaration.meaning + unit, read_only=True)
    if declaration.choices:
        descriptor.additional_constraints = "one of " + ", ".join(declaration.choices)
    if declaration.limits:
        low, high = declaration.limits
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
