"""Stand-in for launch: visits a description, hands events to their handlers, and stops the processes on Ctrl-C."""

import queue
import signal

from launch import logging


class Event:
    pass


class Substitution:
    pass


class EventHandler:
    def __init__(self, *, matcher, entities):
        self.matches, self._entities = matcher, entities

    def handle(self, event, context):
        return self._entities


class LaunchContext:
    def __init__(self):
        self.launch_configurations = {}
        self.scopes, self.handlers, self.processes = [], [], []
        self.events = queue.SimpleQueue()
        self.is_shutdown = False

    def visit(self, entities):
        for entity in entities or []:
            self.visit(entity.execute(self))


class LaunchDescription:
    def __init__(self, initial_entities):
        self.entities = list(initial_entities)

    def execute(self, context):
        return self.entities

    def get_launch_arguments(self):
        return [entity for entity in self.entities if hasattr(entity, "default_value")]


class LaunchService:
    """As the real one, it ends once nothing runs; only an exception gives a code other than 0, and it stops all."""

    def __init__(self):
        self._context = LaunchContext()

    def include_launch_description(self, description):
        self._context.handlers.append(EventHandler(matcher=lambda event: event is description, entities=[description]))
        self._context.events.put(description)

    def run(self):
        context, code = self._context, 0
        signal.signal(signal.SIGINT, lambda *_: self._shut_down("ctrl-c (SIGINT)"))
        while True:
            context.processes = [process for process in context.processes if process.watch(context)]
            if not context.processes and context.events.empty():
                if context.is_shutdown:
                    return code
                self._shut_down("idle")
            try:
                event = context.events.get(timeout=0.05)
                for handler in [handler for handler in context.handlers if handler.matches(event)]:
                    context.visit(handler.handle(event, context))
            except queue.Empty:
                pass
            except Exception as error:
                code, reason = 1, f"Caught exception in launch (see debug for traceback): {error}"
                logging.get_logger("launch").error(reason)
                self._shut_down(reason)

    def _shut_down(self, reason):
        from launch.events import Shutdown

        if not self._context.is_shutdown:
            self._context.is_shutdown = True
            self._context.events.put(Shutdown(reason))
