"""Keeping the map: what every view adds to it, and the keyframes."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.mono.adjustment import LOCAL_VIEWS, Adjustment, adjust, refind, views_after_anchors
from vo_ros.odometry.mono.corners import find_corners
from vo_ros.odometry.mono.epipolar import STABLE_PARALLAX, parallax, search_candidates
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.mono.pose import Located
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.mono.threads import Threads
from vo_ros.sensors.boxes import Box, inside_boxes

FEW_STABLE = 100  # points in view; with fewer, every view is a keyframe
_KEYFRAME_SHARE = 0.6  # of the last keyframe's tracks; when fewer are left, the next is due
_KEYFRAME_VIEWS = 5  # from one keyframe to the next, at most


class Mapper:
    long_track = 3  # views

    def __init__(self, settings: MonoSettings) -> None:
        self._settings = settings
        self.threads = Threads(settings.threads)
        self._adjusting: tuple[LocalMap, Callable[[], Adjustment]] | None = None

    def add_view(
        self, local_map: LocalMap, image: TrackingImage, located: Located, found: Found, boxes: Sequence[Box]
    ) -> LocalMap:
        """The map with this view: the epipolar search runs beside the local adjustment and re-finding."""
        pose = located.fit.pose
        extended = local_map.with_view(image, pose, found)
        extended.reject(found.tracks[~located.fitting])

        def adjust_and_refind() -> None:
            adjust(extended, LOCAL_VIEWS).apply(extended, given_out=-2)
            extended.observe(refind(extended))

        _, candidates = self.threads.side_by_side(adjust_and_refind, lambda: search_candidates(local_map, image, pose))
        extended.observe(candidates.found)
        extended.points[candidates.found.tracks] = transform(extended.poses[-1] @ invert(pose), candidates.points)
        extended.reject(candidates.found.tracks[~candidates.valid | extended.moving[candidates.found.tracks]])
        extended.pixels[-1, inside_boxes(extended.pixels[-1], boxes)] = np.nan
        extended.note_measured()
        if self.wants_keyframe(extended):
            self._make_keyframe(extended, boxes)
        return extended

    def finish_frame(self) -> None:
        """Wait for a keyframe's adjustment, and apply it. It leaves the pose that was given out where it is."""
        adjusting, self._adjusting = self._adjusting, None
        if adjusting is not None:
            local_map, join = adjusting
            join().apply(local_map, given_out=-1)

    def collect(self, local_map: LocalMap) -> None:
        """Make stable points of the long tracks that show enough parallax."""
        candidates = local_map.live & ~local_map.stable & ~local_map.moving
        long = np.flatnonzero(candidates & (local_map.seen.sum(axis=0) >= self.long_track))
        collected = long[parallax(local_map, long) > STABLE_PARALLAX]
        local_map.stable[collected] = True

    def wants_keyframe(self, local_map: LocalMap) -> bool:
        since = int(local_map.keyframes[::-1].argmax())
        live = local_map.live
        return bool(
            since >= _KEYFRAME_VIEWS
            or live.sum() < _KEYFRAME_SHARE * local_map.seen[-1 - since].sum()
            or 0 < (live & local_map.stable).sum() < FEW_STABLE
        )

    def begin_tracks(self, local_map: LocalMap, boxes: Sequence[Box]) -> None:
        """Make the last view a keyframe, with new corners wherever it has no tracks."""
        local_map.forget_tracks()
        self._add_corners(local_map, boxes)

    def _make_keyframe(self, local_map: LocalMap, boxes: Sequence[Box]) -> None:
        """Collect the long tracks. Then the window is adjusted beside the rest of the frame's work."""
        self.collect(local_map)
        local_map.forget_tracks()
        before = copy.copy(local_map)  # new tracks go into new arrays, and the others keep their indices
        self._adjusting = local_map, self.threads.start(lambda: adjust(before, views_after_anchors(before)))
        self._add_corners(local_map, boxes)

    def _add_corners(self, local_map: LocalMap, boxes: Sequence[Box]) -> None:
        local_map.keyframes[-1] = True
        taken = local_map.pixels[-1, local_map.live]
        wanted = self._settings.feature_count - len(taken)
        local_map.add_candidates(find_corners(local_map.image, wanted, taken, boxes))
        local_map.note_measured()
