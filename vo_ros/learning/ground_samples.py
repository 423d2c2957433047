"""Readings of the ground with their true errors, gathered along a drive."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.scores import distances_along, paired
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.base.settings import Value
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.estimate import Hints, State
from vo_ros.odometry.ground.odometry import GroundOdometry
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.odometry.ground.strip import visible_strip
from vo_ros.odometry.ground.variances import Reading
from vo_ros.odometry.mono.method import MetricMono
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig, Rig
from vo_ros.sensors.frames import Frame

THESIS_CUES = {"dense_cue": "sad", "points_cue": "sift"}
_SCALE_SPAN = 1.0  # camera heights of travel over which the true scale is taken
_STRAIGHT = 0.9  # the cosine between the view's direction and the way to the strip


class Sample(NamedTuple):
    reading: Reading
    error: float


class _Step(NamedTuple):
    """What the two stages made of one frame."""

    position: Array  # (3,) without a scale
    map_number: float | None  # None where the frame was not tracked
    normal: Array
    readings: list[Reading]


def gather_samples(
    recording: Recording,
    frames: Iterable[Frame],
    settings: Mapping[str, Value],
    boxes: Callable[[int], Sequence[Box]] = lambda _: (),
) -> list[Sample]:
    """The samples of `frames`, which are the recording's. Where it has no truth, stereo odometry stands in.

    The thesis's cues run in a second ground plane beside the usual ones, so that one model serves every setting.
    """
    if recording.true_poses is None and recording.rig.right is None:
        raise InputError("there is neither truth nor a right camera to learn from; give a recording with one of them")
    rectifier = Rectifier(Rig(recording.rig.left))
    method = MetricMono(rectifier.rig, settings)
    thesis = GroundOdometry(rectifier.rig, GroundSettings.pick({**settings, **THESIS_CUES}))
    stereo = Odometry(recording.rig, "keyframe") if recording.true_poses is None else None
    steps, stereo_poses = {}, {}
    for index, frame in enumerate(frames):
        rectified = rectifier.rectify(frame)
        method.track(rectified, Hints(boxes=tuple(boxes(index))))
        unscaled, tracker = method.unscaled, method.ground.tracker
        assert unscaled is not None
        thesis.track(Frame(frame.stamp, rectified.left.copy()), unscaled)
        tracker.catch_up()
        thesis.tracker.catch_up()
        readings = tracker.readings + thesis.tracker.readings
        steps[frame.stamp] = _Step(unscaled.pose[:3, 3], unscaled.map_number, tracker.plane.normal, readings)
        if stereo and (estimate := stereo.track(frame)).state is State.TRACKING:
            stereo_poses[frame.stamp] = estimate.pose
    truth = recording.true_poses or Trajectory(np.array(list(stereo_poses)), np.array(list(stereo_poses.values())))
    kept, truth = paired(Trajectory(np.array(list(steps)), np.zeros((len(steps), 4, 4))), truth)
    assert kept.stamps is not None
    drive = [steps[stamp] for stamp in kept.stamps.tolist()]
    return list(_samples(rectifier.rig, drive, truth.poses, float(settings["camera_height"])))


def _samples(rig: RectifiedRig, steps: list[_Step], true_poses: Array, camera_height: float) -> Iterator[Sample]:
    normals = [step.normal for step in steps if step.readings]
    if not normals:
        return
    # Over a whole drive, the ground ahead lies as the ground under the wheels does.
    mean = np.median(normals, axis=0)
    mounted = GroundPlane(mean / np.linalg.norm(mean), camera_height)
    strip = visible_strip(rig, mounted)
    travelled = distances_along(true_poses) / camera_height
    for index, step in enumerate(steps):
        before = int(np.searchsorted(travelled, travelled[index] - _SCALE_SPAN, "right")) - 1
        height = _true_log_height(steps, true_poses, before, index, camera_height)
        over_strip = int(np.searchsorted(travelled, travelled[index] + (strip.middle if strip else math.inf)))
        normal = _true_normal(true_poses, index, over_strip, mounted)
        for reading in step.readings:
            if reading.direction is None and height is not None:
                yield Sample(reading, reading.value - height)
            elif reading.direction is not None and normal is not None:
                yield Sample(reading, reading.value - float(normal @ reading.direction))


def _true_log_height(steps: list[_Step], true_poses: Array, first: int, last: int, height: float) -> float | None:
    """The camera's height in the odometry's units, by the ratio of the two ways from `first` to `last`."""
    if first < 0 or {step.map_number for step in steps[first : last + 1]} != {steps[last].map_number or math.nan}:
        return None
    way = float(np.linalg.norm(steps[last].position - steps[first].position))
    true_way = float(np.linalg.norm(true_poses[last, :3, 3] - true_poses[first, :3, 3]))
    return math.log(height * way / true_way) if way and true_way > _SCALE_SPAN * height / 2 else None


def _true_normal(true_poses: Array, now: int, later: int, mounted: GroundPlane) -> Array | None:
    """The normal of the strip, as the robot finds it when it drives over it `later`."""
    if not now < later < len(true_poses) - 1:
        return None
    R_now_world, positions = true_poses[now, :3, :3].T, true_poses[:, :3, 3]
    way, heading = (R_now_world @ (positions[b] - positions[a]) for a, b in ((now, later), (later - 1, later + 1)))
    if way @ mounted.axes[2] <= _STRAIGHT * np.linalg.norm(way) or not heading.any():
        return None
    # The body sways, but the line of travel does not.
    normal = R_now_world @ true_poses[later, :3, :3] @ mounted.normal
    normal -= heading * (normal @ heading) / (heading @ heading)
    return normal / np.linalg.norm(normal)
