"""PAS-6D: how often a frame is found from a keyframe 10 degrees and 0.3 m away, with no gyro and no prediction."""

import dataclasses
import time

import numpy as np

from benchmarks.common import InMemory, load, print_table
from vo_ros.analysis.scores import associate
from vo_ros.base.clock import NANOSECONDS
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, make_pose, rotation_angle
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame

ANGLES, DISTANCES = (8.0, 12.0), (0.25, 0.35)  # deg and m between the frames of a trial
TRIALS = 100


def size_of(motion: np.ndarray) -> tuple[float, float]:
    return float(np.degrees(rotation_angle(motion[:3, :3]))), float(np.linalg.norm(motion[:3, 3]))


def distant_pairs(recording: InMemory, count: int) -> list[tuple[Frame, Frame, np.ndarray]]:
    """Frames drawn at random from all pairs that are so far apart, and the true motion between them."""
    stamps = recording.truth.stamps
    frames = [frame for frame in recording.frames() if stamps[0] <= frame.stamp <= stamps[-1]]
    unposed = Trajectory(np.array([frame.stamp for frame in frames]), np.tile(np.eye(4), (len(frames), 1, 1)))
    _, poses = associate(unposed, recording.truth)
    pairs = []
    for first, second in np.ndindex(len(frames), len(frames)):
        motion = invert(poses[first]) @ poses[second]
        angle, distance = size_of(motion)
        if ANGLES[0] <= angle <= ANGLES[1] and DISTANCES[0] <= distance <= DISTANCES[1]:
            pairs.append((frames[first], frames[second], motion))
    return [pairs[index] for index in np.random.default_rng(1).permutation(len(pairs))[:count]]


def jump(rig: Rig, first: Frame, second: Frame, **settings) -> tuple[Estimate, float]:
    """The estimate at `second` by an odometry that has seen only `first`, a second earlier, and the CPU it took."""
    odometry = Odometry(rig, **settings)
    odometry.track(dataclasses.replace(first, stamp=NANOSECONDS))
    start = time.process_time()
    return odometry.track(dataclasses.replace(second, stamp=2 * NANOSECONDS)), time.process_time() - start


def is_right(estimate: Estimate, motion: np.ndarray) -> bool:
    angle, distance = size_of(invert(motion) @ estimate.pose)
    return estimate.state is State.TRACKING and angle <= 1 and distance <= 0.03


def unrelated_pairs(recording: InMemory) -> tuple[Rig, list[tuple[Frame, Frame]]]:
    """Frames beside their own mirror images, which have the same kind of edges and depths but fit no pose."""
    rectifier = Rectifier(recording.rig)
    camera = Camera(rectifier.rig.width, rectifier.rig.height, rectifier.rig.matrix)
    rig = Rig(camera, camera, make_pose(None, (-rectifier.rig.baseline, 0, 0)))
    frames = [rectifier.rectify(frame) for frame in list(recording.frames())[::8]]
    # A mirror swaps the cameras.
    return rig, [(frame, Frame(frame.stamp, frame.right[:, ::-1], frame.left[:, ::-1])) for frame in frames]


def main() -> None:
    recording = load("euroc")
    pairs = distant_pairs(recording, TRIALS)
    jump(recording.rig, *pairs[0][:2])
    rows = []
    for name, settings in (("with PAS-6D", {}), ("without", {"recovery_budget": 0})):
        trials = [(*jump(recording.rig, first, second, **settings), motion) for first, second, motion in pairs]
        right = sum(is_right(estimate, motion) for estimate, _, motion in trials)
        tracking = sum(estimate.state is State.TRACKING for estimate, _, _ in trials)
        seconds = [trial[1] for trial in trials]
        rows.append((name, len(pairs), right, tracking - right, float(np.median(seconds)), max(seconds)))
    rig, pairs = unrelated_pairs(recording)
    trials = [jump(rig, *pair) for pair in pairs]
    seconds = [trial[1] for trial in trials]
    wrong = sum(estimate.state is State.TRACKING for estimate, _ in trials)
    rows.append(("unrelated frames", len(trials), "", wrong, float(np.median(seconds)), max(seconds)))
    header = ("", "trials", "within 1 deg and 3 cm", "tracking, but farther off", "median CPU, s", "most CPU, s")
    print_table("Finding a EuRoC frame 10 degrees and 0.3 m away", header, rows)


if __name__ == "__main__":
    main()
