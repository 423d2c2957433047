import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

_GRACE = 10.0  # s from SIGINT to SIGKILL


@dataclass(kw_only=True)
class Node:
    """A node's process. Executables are the console scripts beside the interpreter."""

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
        program = Path(sys.executable).parent / self.executable
        if not program.exists():
            raise LookupError(f"package '{self.package}' has no executable '{self.executable}'")
        self._label = f"[{self.executable}-{len(context.processes) + 1}]"
        self._folder = tempfile.TemporaryDirectory()
        self._command = [program, *self.arguments, "--ros-args", "-r", f"__node:={self.name}"]
        if self.namespace:
            self._command += ["-r", f"__ns:=/{self.namespace.lstrip('/')}"]
        for index, parameters in enumerate(self.parameters):
            self._command += ["--params-file", self._file(parameters, index)]
        for old, new in self.remappings:
            self._command += ["-r", f"{old}:={new}"]
        self._start()
        context.processes.append(self)

    def watch(self, context):
        """Whether the process still runs, or will again."""
        if self._process.poll() is None:
            return True
        if self._ended is None:
            self._report_end()
            context.visit(self.on_exit(self._process, context) if callable(self.on_exit) else self.on_exit)
        if self.respawn and time.monotonic() - self._ended >= self.respawn_delay:
            self._start()
        return self.respawn

    def interrupt(self):
        self._process.send_signal(signal.SIGINT)

    def join(self):
        try:
            self._process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if self._ended is None:
            self._report_end()
        self._folder.cleanup()

    def _file(self, parameters, index):
        if not isinstance(parameters, dict):
            return parameters
        path = Path(self._folder.name) / f"{index}.yaml"
        node = "/".join(part for part in (self.namespace.strip("/"), self.name) if part)
        path.write_text(json.dumps({f"/{node}": {"ros__parameters": parameters}}, ensure_ascii=False))
        return path

    def _start(self):
        self._process = subprocess.Popen(self._command, env=os.environ | self.additional_env)
        self._ended = None
        print(f"[INFO] {self._label}: process started with pid [{self._process.pid}]", flush=True)

    def _report_end(self):
        self._ended = time.monotonic()
        pid, code = self._process.pid, self._process.returncode
        outcome = f"died [pid {pid}, exit code {code}]" if code else f"finished cleanly [pid {pid}]"
        print(f"[INFO] {self._label}: process has {outcome}", flush=True)
