"""As in the real package, all launch files share one set of configurations, unless a scope is opened."""

from dataclasses import dataclass


@dataclass
class _Text:
    text: str

    def describe(self):
        return f"'{self.text}'"

    def perform(self, context):
        return self.text


class DeclareLaunchArgument:
    def __init__(self, name, *, default_value, description=""):
        self.name, self.description = name, description
        self.default_value = [_Text(default_value) if isinstance(default_value, str) else default_value]

    def execute(self, context):
        context.launch_configurations.setdefault(self.name, self.default_value[0].perform(context))


class PushLaunchConfigurations:
    def execute(self, context):
        context.scopes.append(dict(context.launch_configurations))


class PopLaunchConfigurations:
    def execute(self, context):
        context.launch_configurations = context.scopes.pop()


@dataclass
class GroupAction:
    actions: list

    def execute(self, context):
        return [PushLaunchConfigurations(), *self.actions, PopLaunchConfigurations()]


@dataclass
class IncludeLaunchDescription:
    launch_description_source: object
    launch_arguments: object = ()

    def execute(self, context):
        context.launch_configurations.update(self.launch_arguments)
        return [self.launch_description_source.get_launch_description(context)]


@dataclass
class OpaqueFunction:
    function: object

    def execute(self, context):
        return self.function(context)


@dataclass
class RegisterEventHandler:
    event_handler: object

    def execute(self, context):
        context.handlers.insert(0, self.event_handler)


@dataclass
class EmitEvent:
    event: object

    def execute(self, context):
        context.events.put(self.event)
