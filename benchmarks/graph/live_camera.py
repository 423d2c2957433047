"""What the graph's benchmarks share: a simulated robot that drives for as long as is asked, in real time."""

import dataclasses
import os
import re
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "test"))

import numpy as np
from nav_msgs.msg import Odometry
from support import ros
from support.graph import Graph, Launch, poses_of, wait
from support.robot import Robot

from vo_ros.base.clock import NANOSECONDS, to_seconds
from vo_ros.geometry.poses import invert, rotation_log
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.recording import Recording
from vo_ros.ros.messages.common import stamp_of
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.simulation import simulate

STAGES = ("rectify", "edges", "orientation", "pas")
_GYRO_PERIOD = NANOSECONDS // 200
_RENDERED = 4.0  # s of the drive; the robot then backs up, and so on
_LENS = (1e-3, 0.0, 0.0, 0.0, 0.0)  # too slight to matter, but the images must be resampled as a real camera's are


class Shuttle(Recording):
    """To and fro through the office, with a 200 Hz gyro."""

    def __init__(self, frames: int, rate: float = 30.0, size: tuple[int, int] = (640, 480)) -> None:
        leg = simulate("office", frames=round(_RENDERED * rate), rate=rate, size=size)
        self._images = list(leg.frames())
        there_and_back = np.r_[: leg.length, leg.length - 2 : 0 : -1]  # an image that came twice would count as frozen
        self._order = np.resize(there_and_back, frames)
        stamps = leg.truth.stamps[0] + np.round(np.arange(frames) * NANOSECONDS / rate).astype(np.int64)
        camera = dataclasses.replace(leg.rig.left, distortion=_LENS)
        rig = dataclasses.replace(leg.rig, left=camera, right=camera)
        super().__init__("shuttle", rig, frames, Trajectory(stamps, leg.truth.poses[self._order]))

    def __iter__(self):
        stamps, poses = self.truth.stamps.tolist(), self.truth.poses
        noise, now = np.random.default_rng(0), stamps[0] - _GYRO_PERIOD // 2
        for index, stamp in enumerate(stamps):
            turn = rotation_log(poses[max(index - 1, 0), :3, :3].T @ poses[index, :3, :3])
            rate = self.rig.R_left_imu.T @ turn / to_seconds(stamps[1] - stamps[0])
            while now < stamp:
                yield GyroSample(now, rate + noise.normal(0.003, 0.002, 3))
                now += _GYRO_PERIOD
            yield dataclasses.replace(self._images[self._order[index]], stamp=stamp)
        yield GyroSample(now, rate)

    def frames(self):
        return iter(self._images)

    def errors(self, odometry: list) -> np.ndarray:
        """(n, 3) of each pose's position, in metres."""
        true = self.truth.poses[np.searchsorted(self.truth.stamps, [stamp_of(message) for message in odometry])]
        true = true @ invert(self.rig.T_base_left)
        return (poses_of(odometry) - invert(true[0]) @ true)[:, :3, 3]


class Session:
    """A launched graph, a robot that feeds it, and when each frame left and each pose came."""

    def __init__(self, graph: Graph, drive: Shuttle, checkout: Path = ros.ROOT, **arguments: object) -> None:
        self._drive, self.robot = drive, Robot(graph, drive)
        self.sent: dict[int, float] = {}
        self.answered: dict[int, float] = {}
        graph.probe.create_subscription(Odometry, "odom", self._on_pose, 1000)
        self._folder = tempfile.TemporaryDirectory()
        self.launch = _launch(graph, checkout, Path(self._folder.name), arguments)
        graph.wait_until_ready(*(["pas"] if arguments.get("composed") else STAGES))
        self.robot.wait_for_listeners()
        time.sleep(1.0)

    def play_in_real_time(self, at_each_frame=lambda seconds: None) -> None:
        start, first = time.monotonic(), int(self._drive.truth.stamps[0])
        for item in self._drive:
            seconds = to_seconds(item.stamp - first)
            time.sleep(max(start + seconds - time.monotonic(), 0.0))
            if isinstance(item, Frame):
                at_each_frame(seconds)
                self.sent[item.stamp] = time.monotonic()
            self.robot.send(item)
        time.sleep(1.0)

    def _on_pose(self, message: Odometry) -> None:
        self.answered[stamp_of(message)] = time.monotonic()


def _launch(graph: Graph, checkout: Path, prefix: Path, arguments: dict) -> Launch:
    """The nodes of `checkout`. Its modules may have other names than ours, so its executables are put in `prefix`."""
    programs, index = prefix / "lib/vo_ros", prefix / "share/ament_index/resource_index/packages"
    for folder in (programs, index, prefix / "share/vo_ros"):
        folder.mkdir(parents=True)
    (index / "vo_ros").touch()
    for name, module in re.findall(r"(\w+) = ([\w.]+):main", (checkout / "setup.cfg").read_text()):
        (programs / name).write_text(f"#!{sys.executable}\nfrom {module} import main\nmain()\n")
        (programs / name).chmod(0o755)
    # The stand-in for launch_ros in release 0.1 looks for them beside the interpreter only.
    (runner := prefix / "run_launch.py").write_text(
        f"import runpy, sys\nsys.executable = {str(programs / 'python')!r}\n"
        f"runpy.run_path({str(checkout / 'test/support/run_launch.py')!r}, run_name='__main__')\n"
    )
    paths = [str(checkout), *filter(None, [os.environ.get("PYTHONPATH")]), str(checkout / "test/standins")]
    prefixes = [str(prefix), *filter(None, [os.environ.get("AMENT_PREFIX_PATH")])]
    environment = {"PYTHONPATH": os.pathsep.join(paths), "AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}
    return graph.launch(checkout / "launch/stereo_pas.launch.py", prefix / "log", environment, runner, **arguments)


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def own_megabytes(pid: int) -> float:
    """Resident memory that is neither a file's nor shared, which is where a leak would show."""
    line = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith("RssAnon"))
    return int(line.split()[1]) / 1024


__all__ = ["STAGES", "Graph", "Session", "Shuttle", "cpu_seconds", "own_megabytes", "poses_of", "ros", "wait"]
