"""Where the tags hang and where the cameras were, from one bundle adjustment over both.

Each corner is a point of its own, and the stereo baseline gives the scale, so the tags' size need not be known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from vo_ros.backend.bundle import adjust_bundle, observations
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.learning.tags.detection import Tags
from vo_ros.odometry.resection import resect
from vo_ros.sensors.cameras import RectifiedRig

LEAST_TAGS = 2  # in a frame; one alone tells a turn badly from a step aside

_CORNERS = 4
_PIXEL_SIGMA, _SMALL_TAG = 0.05, 25.0  # px; a corner's error, and the shortest side at which its variance is doubled
_LEAST_DISPARITY = 1.0  # px
_RANSAC_THRESHOLD = 3.0  # px
# The adjuster is dense in poses, so this many stand for all, and the others are then placed among the tags.
_GROWING_POSES, _FINAL_POSES = 40, 150
_GROWING_LOSS, _FINAL_LOSS = 100.0, 2.0  # sigmas; a loop that closes starts pixels off
_ITERATIONS = 20
_WORST_FRAME = 1.5  # px of mean error, beyond which a tag has moved or was misread
# A frame whose tags are small and lie close together has a doubtful position. It is left out beyond both of these.
_WORST_DOUBT, _WORST_DOUBT_RATIO = 0.01, 3.0  # m; times the median frame's


class Survey(NamedTuple):
    poses: dict[int, Array]  # T_world_camera by frame, for those frames that have one
    tags: dict[int, Array]  # (4, 3) corners in the world, by number
    error: float  # px; the mean distance of a seen corner from its projection, over both cameras


def survey_tags(rig: RectifiedRig, views: Sequence[tuple[Tags, Tags]]) -> Survey | None:
    """Survey the largest set of frames that tags link. `views` holds each frame's tags, left and right."""
    linked = _largest_group([left for left, _ in views])
    surveyor = _Surveyor(rig, views)
    if not linked or not surveyor.begin(linked):
        return None
    while surveyor.locate(linked, LEAST_TAGS) or surveyor.locate(linked, 1):
        surveyor.add_tags()
        surveyor.adjust(_GROWING_POSES, _GROWING_LOSS)
    surveyor.adjust(_FINAL_POSES, _GROWING_LOSS)
    surveyor.adjust(_FINAL_POSES, _FINAL_LOSS)
    return surveyor.result()


class _Surveyor:
    def __init__(self, rig: RectifiedRig, views: Sequence[tuple[Tags, Tags]]) -> None:
        self._rig, self._views = rig, views
        self._poses: dict[int, Array] = {}
        self._tags: dict[int, Array] = {}

    def begin(self, frames: list[int]) -> bool:
        """Put the world at the frame that has most tags in both images."""
        self._poses[max(frames, key=lambda frame: len(self._views[frame][0].keys() & self._views[frame][1]))] = np.eye(
            4
        )
        self.add_tags()
        return bool(self._tags)

    def locate(self, frames: list[int], least_tags: int) -> bool:
        """Give a rough pose to the frames that see `least_tags` known tags. Returns whether any got one."""
        before = len(self._poses)
        for frame in frames:
            if frame not in self._poses and len(numbers := self._known_in(frame)) >= least_tags:
                points = np.vstack([self._tags[number] for number in numbers])
                pixels = np.vstack([self._views[frame][0][number] for number in numbers])
                if found := resect(self._rig, points, pixels, _RANSAC_THRESHOLD):
                    self._poses[frame] = found.model
        return len(self._poses) > before

    def add_tags(self) -> None:
        """Triangulate each new tag in the located frame that sees it nearest."""
        nearest: dict[int, tuple[float, int]] = {}
        for frame in self._poses:
            for number in self._views[frame][0].keys() - self._tags.keys():
                disparity = self._disparities(frame, number).min()
                if disparity > nearest.get(number, (_LEAST_DISPARITY,))[0]:
                    nearest[number] = disparity, frame
        for number, (_, frame) in sorted(nearest.items()):
            corners = self._rig.triangulate(self._views[frame][0][number], self._disparities(frame, number))
            self._tags[number] = transform(self._poses[frame], corners)

    def adjust(self, most_poses: int, loss_scale: float) -> None:
        """Adjust the tags together with about `most_poses` frames, and then every other frame by itself."""
        frames = sorted(self._poses)
        chosen = {frames[round(k)] for k in np.linspace(0, len(frames) - 1, most_poses)}
        for number in self._tags:  # so that no tag is left without a view
            seeing = [frame for frame in frames if number in self._views[frame][0]]
            chosen |= {seeing[0], seeing[-1]}
        self._fit(sorted(chosen), loss_scale, with_tags=True)
        for frame in self._poses.keys() - chosen:
            self._fit([frame], loss_scale, with_tags=False)

    def result(self) -> Survey | None:
        """The frames whose pose fits their tags and is well held by them."""
        errors = {frame: self._errors(frame) for frame in self._poses if len(self._known_in(frame)) >= LEAST_TAGS}
        fitting = sorted(frame for frame in errors if errors[frame].mean() < _WORST_FRAME)
        if not fitting:
            return None
        doubts = np.sqrt([np.trace(self._fit([frame], _FINAL_LOSS, with_tags=False)[:3, :3]) for frame in fitting])
        kept = np.array(fitting)[doubts <= max(_WORST_DOUBT, _WORST_DOUBT_RATIO * np.median(doubts))].tolist()
        error = float(np.concatenate([errors[frame] for frame in kept]).mean())
        return Survey({frame: self._poses[frame] for frame in kept}, self._tags, error)

    def _fit(self, frames: list[int], loss_scale: float, with_tags: bool) -> Array:
        """Returns the covariance of the last frame's pose."""
        places = {number: place for place, number in enumerate(self._tags)}
        seen = [(index, frame, number) for index, frame in enumerate(frames) for number in self._known_in(frame)]
        corners = np.array([self._views[frame][0][number] for _, frame, number in seen])
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
        information = np.repeat(_PIXEL_SIGMA**-2 / (1 + (_SMALL_TAG / sides) ** 2), _CORNERS)
        measured = observations(
            np.repeat([index for index, _, _ in seen], _CORNERS),
            np.concatenate([_CORNERS * places[number] + np.arange(_CORNERS) for _, _, number in seen]),
            corners.reshape(-1, 2),
            information,
            np.concatenate([self._disparities(frame, number) for _, frame, number in seen]),
            information,
        )
        fit = adjust_bundle(
            self._rig,
            np.array([self._poses[frame] for frame in frames]),
            np.vstack(list(self._tags.values())),
            measured,
            fixed_poses=int(with_tags),
            fixed_points=not with_tags,
            iterations=_ITERATIONS,
            loss_scale=loss_scale,
        )
        self._poses.update(zip(frames, fit.poses, strict=True))
        self._tags = dict(zip(self._tags, fit.points.reshape(-1, _CORNERS, 3), strict=True))
        return fit.covariance

    def _errors(self, frame: int) -> Array:
        """Pixels between each corner that either camera saw and its projection."""
        T_left_world, errors = invert(self._poses[frame]), []
        for tags, shift in zip(self._views[frame], (0.0, self._rig.baseline), strict=True):
            for number in tags.keys() & self._tags.keys():
                corners = transform(T_left_world, self._tags[number]) - (shift, 0.0, 0.0)
                errors.append(np.linalg.norm(self._rig.project(corners) - tags[number], axis=1))
        return np.concatenate(errors)

    def _known_in(self, frame: int) -> list[int]:
        return sorted(self._views[frame][0].keys() & self._tags.keys())

    def _disparities(self, frame: int, number: int) -> Array:
        left, right = self._views[frame]
        return left[number][:, 0] - right[number][:, 0] if number in right else np.full(_CORNERS, np.nan)


def _largest_group(views: Sequence[Tags]) -> list[int]:
    """The most frames, of those with enough tags, that shared tags join into one."""
    frames = [frame for frame, tags in enumerate(views) if len(tags) >= LEAST_TAGS]
    if not frames:
        return []
    sightings = np.array([(row, number) for row, frame in enumerate(frames) for number in views[frame]])
    seen = coo_matrix((np.ones(len(sightings)), tuple(sightings.T))).tocsr()
    _, groups = connected_components(seen @ seen.T)
    return np.array(frames)[groups == np.bincount(groups).argmax()].tolist()
