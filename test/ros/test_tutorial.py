"""The commands of docs/tutorial.md, read from the page and run in its order."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from nav_msgs.msg import Odometry
from support import ros
from support.drives import gap
from support.graph import poses_of, wait

from vo_ros.recordings.trajectory_files import read_trajectory

pytestmark = pytest.mark.graph

DOCS = ros.ROOT / "docs"
NEEDS_HARDWARE = "# on the robot\n"
# Each block of commands, with what the page shows it to print.
STEPS = re.findall(r"```bash\n(.*?)```(?:\s*```text\n(.*?)```)?", (DOCS / "tutorial.md").read_text(), re.DOTALL)


def wording(text):
    """The lines without their numbers, whose last digits depend on the processor."""
    return {" ".join(re.sub(r"[-+]?\d+(\.\d+)?", "#", line).split()) for line in text.splitlines()}


def run_in_a_shell(commands, shown):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-ec", commands], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == ("UNFIT" in shown), done.stdout + done.stderr
    assert wording(shown) <= wording(done.stdout), done.stdout


def launched_poses(graph, command, frames):
    """`ros2` itself is not on PyPI, so the launch file is started as in the other tests."""
    _, verb, package, file, *words = shlex.split(command)
    arguments = dict(word.split(":=") for word in words)
    assert (verb, package, arguments.pop("lockstep")) == ("launch", "vo_ros", "true")  # `replay` puts it back
    odometry = graph.listen(Odometry, "odom")
    launch = graph.replay(ros.ROOT / "launch" / file, Path("launch.log"), **arguments)
    wait(lambda: len(odometry) == frames or launch.process.poll() is not None, lambda: launch.output)
    assert len(odometry) == frames, launch.output
    return poses_of(odometry)


def test_each_command_that_needs_no_hardware_does_what_the_page_says(graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *offline, (launch, _) = (step for step in STEPS if not step[0].startswith(NEEDS_HARDWARE))
    for commands, shown in offline:
        run_in_a_shell(commands, shown)

    cameras, fused = (json.loads(Path("out", name, "summary.json").read_text()) for name in ("cameras", "fused"))
    assert cameras["lost_frames"] == fused["lost_frames"] == 15
    assert fused["scores"]["final_error_m"] < 0.05 < 0.15 < cameras["scores"]["final_error_m"]
    assert fused["calibration"]["imu_time_offset"] == pytest.approx(0.035, abs=0.003)
    assert Path("out/fused/trajectory.png").is_file()

    expected = read_trajectory("out/fused/odom.tum").poses
    assert gap(launched_poses(graph, launch, len(expected)), expected) < 1e-3


def test_the_driver_is_started_as_on_the_cameras_own_page():
    (driver,) = (commands for commands, _ in STEPS if "realsense2_camera" in commands)
    assert driver.removeprefix(NEEDS_HARDWARE) in (DOCS / "realsense.md").read_text()
