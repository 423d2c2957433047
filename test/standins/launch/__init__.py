"""Stand-in for launch: runs a description's processes, respawns them and stops them on Ctrl-C."""

import signal
import time


class LaunchContext:
    def __init__(self):
        self.launch_configurations = {}
        self.processes = []
        self.shutting_down = False

    def visit(self, actions):
        for action in actions or []:
            self.visit(action.execute(self))


class LaunchDescription:
    def __init__(self, initial_entities):
        self.entities = list(initial_entities)

    def execute(self, context):
        return self.entities


class LaunchService:
    def __init__(self):
        self._descriptions = []

    def include_launch_description(self, description):
        self._descriptions.append(description)

    def run(self):
        context = LaunchContext()
        signal.signal(signal.SIGINT, lambda *_: setattr(context, "shutting_down", True))
        try:
            context.visit(self._descriptions)
            while context.processes and not context.shutting_down:
                context.processes = [process for process in context.processes if process.watch(context)]
                time.sleep(0.1)
        finally:
            for process in context.processes:
                process.interrupt()
            for process in context.processes:
                process.join()
        return 0
