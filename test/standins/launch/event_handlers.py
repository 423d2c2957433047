from launch.events import Shutdown
from launch.events.process import ProcessStderr


class OnShutdown:
    def __init__(self, *, on_shutdown):
        self.handle = on_shutdown

    def matches(self, event):
        return isinstance(event, Shutdown)


class OnProcessIO:
    def __init__(self, *, target_action, on_stderr):
        self._target, self._on_stderr = target_action, on_stderr

    def matches(self, event):
        return isinstance(event, ProcessStderr) and event.action is self._target

    def handle(self, event, context):
        return self._on_stderr(event)
