"""A ROS graph to test in: nodes in this process or launched, and a probe that talks to them."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
import time
import traceback

from support import ros

# isort: split
import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter

from vo_ros.base.errors import InputError
from vo_ros.ros.messages.common import pose_of
from vo_ros.ros.runtime.stage import StageNode

# Seconds. Only a failing test waits so long, and a cold start on a busy machine needs it.
PATIENCE = float(os.environ.get("VO_ROS_PATIENCE", 240))
_ASKING_PERIOD = 15.0  # s; long enough that a slow server does not get a request twice
RUNNER = ros.ROOT / "test/support/run_launch.py"


def wait(condition, what="the condition", patience=PATIENCE, period=0.005):
    """The first true value of `condition`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what() if callable(what) else what}"
        time.sleep(period)
    return value


def poses_of(odometry):
    return np.array([pose_of(message.pose.pose.position, message.pose.pose.orientation) for message in odometry])


def _rules(remap):
    return ["--ros-args", *(word for rule in remap for word in ("-r", rule))]


def _destroy_half_made(refusal):
    """A node whose constructor raised would keep its topics until it is collected, into the domain's next test."""
    owners = (frame.f_locals.get("node") for frame, _ in traceback.walk_tb(refusal.__traceback__))
    Node.destroy_node(next(owner for owner in owners if isinstance(owner, Node)))


class Graph:
    """Use it in `with`. `probe` is a node for the test's own publishers."""

    def __init__(self, namespace="", remap=()):
        self._namespace, self._remap = namespace, remap

    def __enter__(self):
        self._stack = contextlib.ExitStack()
        self.domain = self._stack.enter_context(ros.own_domain())
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=self.domain)
        self._executor = SingleThreadedExecutor(context=self._context)
        self.probe = StageNode("probe", context=self._context, namespace=self._namespace, cli_args=_rules(self._remap))
        self._nodes = [self.probe]
        self._executor.add_node(self.probe)
        self.probe.begin()
        self._reports = self.listen(DiagnosticArray, "/diagnostics")
        self._closing = threading.Event()
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()
        return self

    def __exit__(self, *_):
        with self._stack:
            self._closing.set()
            self._executor.create_task(lambda: None)  # `wake` alone does not end `spin_once`
            self._spinner.join()
            for node in self._nodes:
                node.destroy_node()
            self._context.shutdown()

    def make(self, make_node, remap=(), **parameters):
        """The ROS node of one of our node classes, not running."""
        try:
            node = make_node(
                context=self._context,
                namespace=self._namespace,
                cli_args=_rules(remap),
                parameter_overrides=[Parameter(name, value=value) for name, value in parameters.items()],
            ).node
        except InputError as refusal:
            _destroy_half_made(refusal)
            raise
        self._nodes.append(node)
        return node

    def start(self, make_node, **options):
        """Run a node in this process."""
        node = self.make(make_node, **options)
        self._executor.add_node(node)
        node.begin()
        return node

    def stop(self, node):
        """End a node that `start` gave, on the executor's thread."""
        self._nodes.remove(node)
        self._executor.remove_node(node)
        wait(self._executor.create_task(node.destroy_node).done)

    def launch(self, name, log, environment=None, runner=RUNNER, **arguments):
        """Run a launch file of ours by name, or any by path, with its output going to the file `log`."""
        return self._stack.enter_context(
            Launch(name, ros.child_environment(self.domain) | (environment or {}), log, arguments, runner)
        )

    def replay(self, name, log, source, **arguments):
        """Run a launch file on `source` in lockstep. DDS may take seconds to find the probe, so the player waits."""
        launch = self.launch(name, log, source=source, lockstep=True, **arguments)

        def wait_while_it_runs(condition):
            wait(lambda: condition() or launch.process.poll() is not None, lambda: launch.output)
            assert launch.process.poll() is None, launch.output

        wait_while_it_runs(lambda: "player" in launch.pids())
        player = launch.pids()["player"]
        os.kill(player, signal.SIGSTOP)
        try:
            wait_while_it_runs(lambda: all(self.statuses(node) for node in set(launch.pids()) - {"player"}))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.kill(player, signal.SIGCONT)
        return launch

    def listen(self, kind, topic, qos=1000):
        """A list that grows by each message on `topic`."""
        messages = []
        self.probe.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        """DDS loses the request or its answer if the server has yet to find the new client, so it is asked again."""
        client = self.probe.create_client(kind, service)
        wait(client.service_is_ready, service)
        answers, due = [], 0.0

        def answered():
            nonlocal due
            if not (done := [answer for answer in answers if answer.done()]) and time.monotonic() > due:
                answers.append(client.call_async(kind.Request(**fields)))
                due = time.monotonic() + _ASKING_PERIOD
            return done

        return wait(answered, f"an answer from {service}")[0].result()

    def statuses(self, node):
        """Every diagnostic status that the node of this name has sent."""
        return [status for report in self._reports for status in report.status if status.name.endswith(f"/{node}")]

    def values(self, node):
        statuses = self.statuses(node)
        return {entry.key: entry.value for entry in statuses[-1].values} if statuses else {}

    def said(self, node, pattern):
        return next((status for status in self.statuses(node) if re.search(pattern, status.message)), None)

    def wait_to_hear(self, node, pattern):
        def heard():
            return {status.message for status in self.statuses(node)}

        return wait(lambda: self.said(node, pattern), lambda: f"{node} to say {pattern!r}; it said {heard()}")

    def wait_until_ready(self, *nodes):
        wait(lambda: all(self.values(node).get("ready") == "True" for node in nodes), f"{nodes} to be ready")

    def _spin(self):
        while not self._closing.is_set():
            self._executor.spin_once()


class Launch:
    """The processes of a launch file, in a process group of their own."""

    def __init__(self, name, environment, log, arguments, runner=RUNNER):
        self._log = log
        command = [
            sys.executable,
            runner,
            name if isinstance(name, os.PathLike) else ros.ROOT / f"launch/{name}.launch.py",
        ]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        with open(log, "w") as output:
            self.process = subprocess.Popen(
                command,
                env=environment | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.interrupt()

    @property
    def output(self):
        return self._log.read_text()

    def pids(self):
        """Of each executable's newest process."""
        started = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)\]", self.output)
        return {name: int(pid) for name, pid in started}

    def interrupt(self):
        """Ctrl-C, as a terminal sends it."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
            try:
                self.process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                os.killpg(self.process.pid, signal.SIGKILL)
                raise
