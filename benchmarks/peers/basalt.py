"""PAS beside Basalt, both with the IMU: the worst position error, and the CPU.

    python -m benchmarks.peers.basalt [SOURCE...]

Basalt is run by a script that is no part of this project: `peers/basalt.py` beside the data, or `VO_ROS_BASALT`.
It takes a folder in EuRoC's layout and an output folder, and writes `trajectory.tum` and `summary.json` there.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import yaml

from benchmarks.common import DATA, load, print_table, track, warm_up
from benchmarks.honesty import position_errors
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.trajectory_files import read_trajectory
from vo_ros.sensors.frames import Frame

SCRIPT = Path(os.environ.get("VO_ROS_BASALT", DATA.parent / "peers" / "basalt.py"))
PYTHON = Path(os.environ.get("VO_ROS_BASALT_PYTHON", Path(__file__).parents[2] / ".venv-basalt" / "bin" / "python"))
NOTE = "Basalt is the build in the wheel depthai 3.12.0, which is 1.4 to 1.7 times slower than a native one."
MISSING = "Basalt is left out: it needs its script, g++, and the wheel that `make bench` tries to install."


class BasaltRun(NamedTuple):
    trajectory: Trajectory  # of the left camera from the first frame, as given out online
    cpu_ms: float  # per frame, over all threads
    summary: dict


def is_installed() -> bool:
    has_wheel = any(PYTHON.parents[1].glob("lib/*/site-packages/depthai*"))
    return has_wheel and SCRIPT.is_file() and bool(shutil.which("g++"))


def run_basalt(recording: Recording, paced: bool = False) -> BasaltRun | None:
    """None if it stops giving poses, as it does once it has diverged. `paced` keeps to the recorded rate."""
    with tempfile.TemporaryDirectory() as scratch:
        return run_on_folder(Path(scratch), _write_euroc(recording, Path(scratch, "mav0")), paced)


def run_on_folder(folder: Path, stamps: np.ndarray, paced: bool) -> BasaltRun | None:
    """The same for one in EuRoC's layout, or in KITTI's, on which it has no IMU."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch)
        command = [PYTHON, SCRIPT, folder, output, *([] if paced else ["--unpaced"])]
        done = subprocess.run(command, capture_output=True, text=True)
        if "gave no pose" in done.stderr:
            return None
        if done.returncode:
            raise SystemExit(f"Basalt failed on {folder}:\n{done.stderr}")
        summary = json.loads((output / "summary.json").read_text())
        trajectory = Trajectory(stamps, read_trajectory(output / "trajectory.tum").poses)
        return BasaltRun(trajectory, summary["cpu_ms_per_frame"], summary)


def _write_euroc(recording: Recording, folder: Path) -> np.ndarray:
    """Returns the frames' stamps."""
    rig, stamps, rows = recording.rig, [], []
    T_imu_left = invert(make_pose(rig.R_left_imu, rig.imu_position))
    cameras = {"cam0": (rig.left, T_imu_left), "cam1": (rig.right, T_imu_left @ invert(rig.T_right_left))}
    for name, (camera, T_imu_camera) in cameras.items():
        (folder / name / "data").mkdir(parents=True)
        sensor = {
            "intrinsics": camera.matrix[(0, 1, 0, 1), (0, 1, 2, 2)].tolist(),
            "distortion_model": "radtan",
            "distortion_coefficients": [*map(float, camera.distortion), 0.0, 0.0, 0.0, 0.0][:4],
            "T_BS": {"data": T_imu_camera.ravel().tolist()},
        }
        (folder / name / "sensor.yaml").write_text(yaml.safe_dump(sensor))
    for item in recording:
        if isinstance(item, Frame):
            stamps.append(item.stamp)
            for name, image in zip(cameras, (item.left, item.right), strict=True):
                cv2.imwrite(str(folder / name / "data" / f"{item.stamp}.png"), image, (cv2.IMWRITE_PNG_COMPRESSION, 0))
        else:
            rows.append(",".join(map(str, (item.stamp, *item.rate, *item.acceleration))))
    (folder / "imu0").mkdir()
    (folder / "imu0" / "data.csv").write_text("\n".join(rows))
    return np.array(stamps)


def rows(names):
    for name in names:
        recording = load(name)
        warm_up(recording)
        row = [Path(name).name]
        for run in track(recording), run_basalt(recording, paced=True):
            row += [position_errors(run.trajectory, recording.truth).max(), run.cpu_ms] if run else ["stops", ""]
        yield row


def main() -> None:
    if not is_installed():
        print(MISSING)
        return
    names = sys.argv[1:] or ["euroc", *map(str, sorted(DATA.glob("hard/*/")))]
    header = ("set", "pas: worst error, m", "CPU, ms", "Basalt: worst error, m", "CPU, ms")
    print_table("Beside Basalt", header, rows(names))
    print(f"\n{NOTE}")


if __name__ == "__main__":
    main()
