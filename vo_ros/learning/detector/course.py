"""What detectors are tried on: a recording's frames in memory, and the truth about each step between two."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.scores import paired
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.depth_range import max_disparity
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patches import match_stereo
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.learning.tags.detection import CAN_READ_TAGS, Tags, finder_for
from vo_ros.learning.tags.masks import tag_outlines
from vo_ros.learning.tags.survey import LEAST_TAGS, Survey, survey_tags
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

LEAST_DISPARITY = 1.0  # px, of a point that is used

_GLANCES = 20  # frames in which tags are looked for, before all are searched
_GRID = 400  # pixels at which depth is sought, for checkpoints without tags
_LEAST_CHECKPOINTS = 4
_STANDING_FLOW = 0.5  # px; a smaller step tells no detector from another
_STRETCHES = 6  # into which the steps are cut; every third is held out
_LEAST_STEPS = 2 * _STRETCHES


class View(NamedTuple):
    left: Array
    right: Array
    outlines: Array  # (n, 4, 2) of the tags in the left image


class Step(NamedTuple):
    """Two frames in a row, and checkpoints that tell how the camera truly moved between them."""

    before: View
    after: View  # the very object that is the next step's `before`, where one follows on
    points: Array  # (n, 3) in the earlier camera
    pixels: Array  # (n, 2) where the true motion puts them in the later image


class Part(NamedTuple):
    rig: RectifiedRig
    steps: list[Step]


class Course(NamedTuple):
    training: Part
    held_out: Part  # shares no frame with the training part
    truth: str  # where it came from, in words


def lay_course(
    rig: RectifiedRig,
    frames: Sequence[Frame],
    trajectory: Trajectory | None,
    watched: Callable[[Sequence[Frame]], Iterable[Frame]] = iter,
) -> Course:
    """A course over rectified `frames`, true by `trajectory` or else by the tags in them. Tags are masked either way.

    `watched` passes the frames on while they are searched for tags, and may show the progress.
    """
    finder = finder_for([frame.left for frame in frames[:: max(len(frames) // _GLANCES, 1)]])
    tags: list[tuple[Tags, Tags]] = [({}, {})] * len(frames)
    if finder is not None:
        tags = [(finder.find(frame.left), finder.find(_right(frame))) for frame in watched(frames)]
    survey = survey_tags(rig, tags)
    views = [
        View(frame.left, _right(frame), tag_outlines(rig, index, tags[index][0], survey))
        for index, frame in enumerate(frames)
    ]
    if trajectory is not None:
        poses = _true_poses(rig, frames, trajectory)
        checkpoints = {index: _scene_points(rig, views[index]) for index in poses}
        truth = "the recording's trajectory" + ("" if finder is None else ", with tags masked")
    elif survey is not None:
        poses = survey.poses
        checkpoints = {index: _tag_corners(survey, pose, tags[index][0]) for index, pose in poses.items()}
        truth = f"{len(survey.tags)} tags in {len(survey.poses)} of {len(frames)} frames, to {survey.error:.2f} px"
    elif not CAN_READ_TAGS:
        raise InputError("truth must come from tags, and this OpenCV has no module aruco; install 4.7 or later")
    else:
        raise InputError(
            f"there is no truth; record with {LEAST_TAGS} or more AprilTags (tag36h11) in view of both cameras, "
            "or give a recording that has a true trajectory"
        )
    training, held_out = _split(_steps(rig, views, poses, checkpoints))
    return Course(Part(rig, training), Part(rig, held_out), truth)


def _right(frame: Frame) -> Array:
    assert frame.right is not None, "a course needs both images"
    return frame.right


def _true_poses(rig: RectifiedRig, frames: Sequence[Frame], trajectory: Trajectory) -> dict[int, Array]:
    """T_world_camera of the rectified camera, by frame, where the trajectory covers it."""
    stamps = np.array([frame.stamp for frame in frames])
    _, truth = paired(Trajectory(stamps, np.tile(np.eye(4), (len(frames), 1, 1))), trajectory)
    indices = np.arange(len(frames)) if truth.stamps is None else np.searchsorted(stamps, truth.stamps)
    return dict(zip(indices.tolist(), truth.poses @ make_pose(rig.R_rect_left.T), strict=True))


def _scene_points(rig: RectifiedRig, view: View) -> Array:
    """The scene's own points behind a fixed grid of pixels, which favours no detector."""
    spacing = max(round(np.sqrt(rig.width * rig.height / _GRID)), 1)
    grid = np.mgrid[spacing // 2 : rig.width : spacing, spacing // 2 : rig.height : spacing].reshape(2, -1).T
    disparities = match_stereo(view.left, view.right, grid, max_disparity(rig)).values
    found = disparities > LEAST_DISPARITY
    return rig.triangulate(grid[found], disparities[found])


def _tag_corners(survey: Survey, pose: Array, seen: Tags) -> Array:
    return transform(invert(pose), np.vstack([survey.tags[number] for number in sorted(seen.keys() & survey.tags)]))


def _steps(rig: RectifiedRig, views: list[View], poses: dict[int, Array], checkpoints: dict[int, Array]) -> list[Step]:
    """The steps that have truth at both ends, and in which the camera moves. Checkpoints are in their own camera."""
    steps = []
    for index in sorted(poses.keys() & {index - 1 for index in poses}):
        moved = transform(invert(poses[index + 1]) @ poses[index], checkpoints[index])
        pixels = rig.project(moved)
        in_view = (moved[:, 2] > 0) & inside(pixels, (rig.height, rig.width))
        points, pixels = checkpoints[index][in_view], pixels[in_view]
        flow = np.linalg.norm(rig.project(points) - pixels, axis=1)
        if len(points) >= _LEAST_CHECKPOINTS and flow.mean() > _STANDING_FLOW:
            steps.append(Step(views[index], views[index + 1], points, pixels))
    return steps


def _split(steps: list[Step]) -> tuple[list[Step], list[Step]]:
    """Training and held-out steps. They take turns, so that both cover the whole site."""
    if len(steps) < _LEAST_STEPS:
        raise InputError(
            f"the camera moves, with truth, between only {len(steps)} pairs of frames, and {_LEAST_STEPS} are needed; "
            "give a longer recording, or raise --frames or --every"
        )
    is_held_out = [index * _STRETCHES // len(steps) % 3 == 1 for index in range(len(steps))]
    held_out = list(itertools.compress(steps, is_held_out))
    taken = {id(view) for step in held_out for view in (step.before, step.after)}
    return [step for step in steps if not {id(step.before), id(step.after)} & taken], held_out
