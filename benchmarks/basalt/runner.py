"""Basalt's trajectory for any stereo recording or simulation."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.contenders import run_quietly
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame, ImuSample

PYTHON = Path(os.environ.get("VO_ROS_BASALT_PYTHON", Path(__file__).parents[2] / ".venv-basalt" / "bin" / "python"))
NOTE = "Basalt is the build in the wheel depthai 3.12.0, which is 1.4 to 1.7 times slower than a native one."
MISSING = "Basalt is left out: it needs g++, and the wheel that `make bench` tries to install."

_START = 1.0  # s on Basalt's clock at the first frame, which leaves room for the sample before it


@dataclass(frozen=True)
class BasaltRun:
    trajectory: Trajectory  # of the left camera relative to the first frame, as given out online
    lost: int  # frames that got no finite pose, and hold the last one. Basalt never says that it is lost
    milliseconds: np.ndarray  # of wall time, by frame that was answered
    cpu_ms: float  # per frame, over all threads


def is_installed() -> bool:
    return bool(shutil.which("g++")) and any(PYTHON.parents[1].glob("lib/*/site-packages/depthai*"))


def run_basalt(recording: Recording, paced: bool = False) -> BasaltRun:
    """With the IMU if it has an accelerometer, else stereo alone. `paced` feeds the frames at their recorded rate."""
    if not is_installed():
        raise SystemExit(MISSING)
    with tempfile.TemporaryDirectory() as scratch:
        stamps = _lay_out(recording, Path(scratch), paced)
        run_quietly([PYTHON, Path(__file__).with_name("process.py"), scratch])
        result = dict(np.load(Path(scratch, "output.npz")))
    rows = np.full((len(stamps), 7), np.nan)
    rows[: len(result["poses"])] = result["poses"]
    found = np.isfinite(rows).all(axis=1)
    # The node gives the left camera's pose with x ahead and z up.
    poses = [make_pose(Rotation.from_quat(row[3:]).as_matrix() @ R_BODY_OPTICAL, row[:3]) for row in rows[found]]
    held = np.array(poses or [np.eye(4)])[np.maximum(np.cumsum(found) - 1, 0)]
    trajectory = Trajectory(stamps, invert(held[0]) @ held)
    return BasaltRun(trajectory, int((~found).sum()), result["milliseconds"], float(result["cpu_ms"]))


def _lay_out(recording: Recording, folder: Path, paced: bool) -> np.ndarray:
    """Write what `process.py` reads, and return the frames' stamps."""
    rig, cameras = recording.rig, (recording.rig.left, recording.rig.right)
    if rig.right is None or rig.left.size != rig.right.size or {each.model for each in cameras} != {"plumb_bob"}:
        raise SystemExit(f"{recording.name}: Basalt is run only on two pinhole cameras of one size")
    stamps, samples = [], []
    with (folder / "images.raw").open("wb") as images:
        for item in recording:
            if isinstance(item, Frame):
                stamps.append(item.stamp)
                images.writelines((item.left.tobytes(), item.right.tobytes()))
            elif isinstance(item, ImuSample) and rig.R_left_imu is not None:
                samples.append(item)
    shift = _START - rig.imu_time_offset
    imu = [(to_seconds(each.stamp - stamps[0]) + shift, *each.rate, *each.acceleration) for each in samples]
    np.savez(
        folder / "input.npz",
        seconds=[to_seconds(stamp - stamps[0]) + _START for stamp in stamps],
        imu=np.reshape(imu, (-1, 7)),
        size=rig.left.size,
        matrices=[each.matrix for each in cameras],
        distortions=[np.pad(each.distortion, (0, 5 - len(each.distortion))) for each in cameras],
        T_right_left=rig.T_right_left,
        T_left_imu=make_pose(rig.R_left_imu, rig.imu_position),
        paced=paced,
    )
    return np.array(stamps)
