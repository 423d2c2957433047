from dataclasses import dataclass


@dataclass
class DeclareLaunchArgument:
    name: str
    default_value: str
    description: str
    choices: list | None = None

    def execute(self, context):
        value = context.launch_configurations.setdefault(self.name, self.default_value)
        if self.choices and value not in self.choices:
            raise RuntimeError(f"argument {self.name} is {value}; valid choices are {self.choices}")


@dataclass
class SetLaunchConfiguration:
    name: str
    value: str

    def execute(self, context):
        context.launch_configurations[self.name] = self.value


@dataclass
class OpaqueFunction:
    function: object

    def execute(self, context):
        return self.function(context)


class Shutdown:
    def execute(self, context):
        context.shutting_down = True
