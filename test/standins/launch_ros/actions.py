import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from launch import logging
from launch.events import Shutdown
from launch.events.process import ProcessExited, ProcessStderr, ShutdownProcess

_GRACE = 10.0  # s from SIGINT to SIGKILL


@dataclass
class SetParameter:
    name: str
    value: object

    def execute(self, context):
        context.launch_configurations.setdefault("global_params", []).append((self.name, self.value))


@dataclass
class PushRosNamespace:
    namespace: str

    def execute(self, context):
        context.launch_configurations["ros_namespace"] = _within(context, self.namespace)


@dataclass(kw_only=True, eq=False)
class Node:
    """A node's process. Its executable is in `lib/PACKAGE` of a prefix, or else beside the interpreter."""

    package: str
    executable: str
    name: str
    namespace: str = ""
    parameters: list = field(default_factory=list)
    remappings: list = field(default_factory=list)
    arguments: list = field(default_factory=list)
    additional_env: dict = field(default_factory=dict)
    output: str = "log"
    respawn: bool = False
    respawn_delay: float = 0.0
    on_exit: object = None

    def execute(self, context):
        self._log = logging.get_logger(f"{self.executable}-{len(context.processes) + 1}")
        self._folder = tempfile.TemporaryDirectory()
        self._stopped_at = None
        namespace = _within(context, self.namespace)
        self._command = [self._program(), *self.arguments, "--ros-args"]
        self._command += ["-r", f"__node:={self.name}", "-r", f"__ns:={namespace}"]
        for name, value in context.launch_configurations.get("global_params", []):
            self._command += ["-p", f"{name}:={value}"]
        for index, parameters in enumerate(self.parameters):
            self._command += ["--params-file", self._file(parameters, index, f"{namespace.rstrip('/')}/{self.name}")]
        for old, new in self.remappings:
            self._command += ["-r", f"{old}:={new}"]
        self._start(context)
        context.processes.append(self)
        context.handlers.append(self)

    def matches(self, event):
        if isinstance(event, ShutdownProcess):
            return event.process_matcher(self)
        return isinstance(event, Shutdown) or (isinstance(event, ProcessExited) and event.action is self)

    def handle(self, event, context):
        if isinstance(event, ProcessExited):
            self._respawn_at = time.monotonic() + self.respawn_delay
            return self.on_exit and self.on_exit(event, context)
        if self._stopped_at is None:
            self._stopped_at = time.monotonic()
            self._process.send_signal(signal.SIGINT)
        return None

    def watch(self, context):
        """Whether the process still runs, or will again."""
        if self._respawn_at is None:
            if self._stopped_at and time.monotonic() - self._stopped_at > _GRACE:
                self._process.kill()
            return True
        if self._stopped_at or not self.respawn:
            self._folder.cleanup()
            return False
        if time.monotonic() > self._respawn_at:
            self._start(context)
        return True

    def _program(self):
        prefixes = map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
        installed = (prefix / "lib" / self.package for prefix in prefixes if (prefix / "share" / self.package).is_dir())
        program = next(installed, Path(sys.executable).parent) / self.executable
        if not os.access(program, os.X_OK):
            raise LookupError(f"package '{self.package}' has no executable '{self.executable}'")
        return program

    def _file(self, parameters, index, node):
        if not isinstance(parameters, dict):
            return parameters
        path = Path(self._folder.name) / f"{index}.yaml"
        path.write_text(json.dumps({node: {"ros__parameters": parameters}}, ensure_ascii=False))
        return path

    def _start(self, context):
        self._process = subprocess.Popen(self._command, env=os.environ | self.additional_env, stderr=subprocess.PIPE)
        self._respawn_at = None
        self._log.info(f"process started with pid [{self._process.pid}]")
        threading.Thread(target=self._follow, args=(self._process, context.events), daemon=True).start()

    def _follow(self, process, events):
        for line in process.stderr:
            sys.stdout.write(f"[{self._log.name}] {line.decode(errors='replace')}")
            events.put(ProcessStderr(self, line))
        pid, code = process.pid, process.wait()
        self._log.info(
            f"process has died [pid {pid}, exit code {code}]" if code else f"process has finished cleanly [pid {pid}]"
        )
        events.put(ProcessExited(self, code))


def _within(context, namespace):
    outer = "" if namespace.startswith("/") else context.launch_configurations.get("ros_namespace", "")
    return "/" + f"{outer}/{namespace}".strip("/")
