"""One run of one of our methods, of ORB-SLAM3 or of Basalt, each in a process of its own."""

import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from benchmarks.peers import basalt
from vo_ros.analysis.scores import Scores, score
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings import kitti
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.trajectory_files import read_trajectory

VO_ROS = Path(sys.executable).with_name("vo-ros")
PEER_PYTHON = Path(os.environ.get("VO_ROS_PEER_PYTHON", Path(__file__).parents[2] / ".venv-peer" / "bin" / "python"))


@dataclass(frozen=True)
class Outcome:
    scores: Scores
    lost: int
    cpu_ms: float
    median_ms: float
    p95_ms: float
    megabytes: float


def run_quietly(command: list) -> float:
    """Run a command to its end, and return its peak memory in MB."""
    # A child starts with its parent's peak, so a small process stands between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL);"
    measure += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    done = subprocess.run([sys.executable, "-S", "-c", measure, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return float(done.stdout)


def run_ours(source: Path, truth: Trajectory, flags: list[str], folder: Path) -> Outcome:
    """`vo-ros run`, as a user would call it."""
    megabytes = run_quietly([VO_ROS, "run", source, "--output", folder, *flags])
    summary = json.loads((folder / "summary.json").read_text())
    return _outcome(score(read_trajectory(folder / "trajectory.tum"), truth), summary, megabytes)


def run_basalt(source: Path, recording: Recording) -> Outcome | None:
    """At the recorded rate. None if it stops giving poses. Its memory would be mostly the wheel's, and is left out."""
    if kitti.is_sequence(source) or kitti.is_drive(source):
        run = basalt.run_on_folder(source, np.array([frame.stamp for frame in recording.frames()]), paced=True)
    else:
        run = basalt.run_basalt(recording, paced=True) if recording.rig.R_left_imu is not None else None
    return run and _outcome(score(run.trajectory, recording.truth), run.summary, math.nan)


def _outcome(scores: Scores, summary: dict, megabytes: float) -> Outcome:
    times = summary["cpu_ms_per_frame"], summary["ms_per_frame"]["median"], summary["ms_per_frame"]["p95"]
    return Outcome(scores, summary["lost_frames"], *times, megabytes)


class Peer:
    """ORB-SLAM3 on the same frames, with the same rectified view."""

    def __init__(self, recording: Recording, folder: Path) -> None:
        if not PEER_PYTHON.exists():
            raise SystemExit(f"{PEER_PYTHON} is missing; `make bench` installs the peer")
        rig, rectified = recording.rig, Rectifier(recording.rig).rig
        self._folder, self._truth, self._T_rect_left = folder, recording.truth, make_pose(rectified.R_rect_left)
        shape = (recording.length, 2, rig.left.height, rig.left.width)
        images, stamps = np.lib.format.open_memmap(folder / "images.npy", "w+", np.uint8, shape), []
        for index, frame in enumerate(recording.frames()):
            images[index] = frame.left, frame.right
            stamps.append(frame.stamp)
        self._stamps = np.array(stamps)

        size, maps = (rectified.width, rectified.height), []
        if not (rig.left.is_ideal and rig.right.is_ideal and np.allclose(self._T_rect_left, np.eye(4), atol=1e-6)):
            rotations = rectified.R_rect_left, rectified.R_rect_left @ rig.T_right_left[:3, :3].T
            for camera, rotation in zip((rig.left, rig.right), rotations, strict=True):
                lens = cv2.fisheye if camera.model == "equidistant" else cv2
                view = camera.matrix, camera.distortion, rotation, rectified.matrix, size
                maps.append(lens.initUndistortRectifyMap(*view, cv2.CV_16SC2))
        np.savez(
            folder / "input.npz",
            seconds=(self._stamps - stamps[0]) / 1e9,
            rig=(rectified.focal, rectified.cx, rectified.cy, rectified.baseline),
            size=size,
            whole_maps=[each[0] for each in maps],
            fraction_maps=[each[1] for each in maps],
        )

    def run(self) -> Outcome:
        run_quietly([PEER_PYTHON, Path(__file__).with_name("orbslam3_process.py"), self._folder])
        result = np.load(self._folder / "output.npz")
        # The pose holds while the peer is lost, and a fresh map goes on from there.
        poses, T_origin_map = [np.eye(4)], None
        for T_map_rect, found, fresh_map in zip(result["poses"], result["found"], result["fresh_map"], strict=True):
            T_map_left = T_map_rect @ self._T_rect_left
            if found and T_origin_map is None:
                T_origin_map = poses[-1] @ invert(T_map_left)
            poses.append(T_origin_map @ T_map_left if found else poses[-1])
            T_origin_map = None if fresh_map else T_origin_map
        scores = score(Trajectory(self._stamps, np.array(poses[1:])), self._truth)
        times = float(result["cpu_ms"]), *np.percentile(result["milliseconds"], (50, 95)).tolist()
        return Outcome(scores, int((~result["found"]).sum()), *times, float(result["megabytes"]))
