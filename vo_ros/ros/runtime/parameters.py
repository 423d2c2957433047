"""ROS parameters, derived from the settings' one declaration."""

from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Declaration, S, Settings, unknown_setting
from vo_ros.ros.runtime.settings import LIVE

# rclpy's own, and those that tools set on every node.
_FOREIGN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_FIXED = "is read once, when the node is built; give it as a launch argument or in params_file, and start again"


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
        self._followers: list[tuple[type[Settings], Callable[[Any], None]]] = []
        node.add_on_set_parameters_callback(self._on_set)

    def declare(self, group: type[S], on_change: Callable[[S], None] | None = None) -> S:
        """`on_change` gets the group anew whenever one of its `LIVE` parameters is set."""
        settings = group.pick(self._given)
        if on_change:
            self._followers.append((group, on_change))
        for name, declaration in group.declarations().items():
            if not self._node.has_parameter(name):
                self._node.declare_parameter(
                    name, getattr(settings, name), _descriptor(name, declaration), ignore_override=True
                )
        return settings

    def strays(self, groups: Iterable[type[Settings]]) -> list[str]:
        """A sentence for each value given that none of `groups` knows."""
        known = {name for group in groups for name in group.declarations()}
        return [str(unknown_setting(name, known)) for name in self._given if name not in known]

    def is_given(self, name: str) -> bool:
        return bool(self._given.get(name))

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        # rclpy also calls this for each declaration.
        ours = (each for each in parameters if not each.name.startswith(_FOREIGN))
        changes = {each.name: each.value for each in ours if self._node.has_parameter(each.name)}
        followers = [(group, tell) for group, tell in self._followers if changes.keys() & group.declarations()]
        try:
            for name in changes:
                if name not in LIVE or not any(name in group.declarations() for group, _ in followers):
                    raise InputError(f"{name} {_FIXED}")
            renewed = [(tell, group.pick(self._given | changes)) for group, tell in followers]
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._given |= changes
        for tell, settings in renewed:
            tell(settings)
        return SetParametersResult(successful=True)


def _descriptor(name: str, declaration: Declaration) -> ParameterDescriptor:
    unit = f" ({declaration.unit})" if declaration.unit else ""
    # Not `read_only`, for which rclpy would refuse a change without our reason. Text and whole numbers are converted.
    descriptor = ParameterDescriptor(description=declaration.meaning + unit, dynamic_typing=name in LIVE)
    choices = ["one of " + ", ".join(declaration.choices)] * bool(declaration.choices)
    descriptor.additional_constraints = "; ".join(choices + [_FIXED] * (name not in LIVE))
    if declaration.limits:
        low, high = declaration.limits
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
