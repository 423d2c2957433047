"""The stage `objects`: 2D boxes in, cuboids out. It is causal: a frame's result depends on no later frame."""

from collections.abc import Iterable, Sequence

import numpy as np

from vo_ros.base.clock import to_stamp
from vo_ros.scene.objects.alignment import Pyramid
from vo_ros.scene.objects.association import associate
from vo_ros.scene.objects.classes import ObjectClass
from vo_ros.scene.objects.joint import fit_jointly
from vo_ros.scene.objects.scores import fit_peaks
from vo_ros.scene.objects.screening import Screening
from vo_ros.scene.objects.track import SceneObject, Track
from vo_ros.scene.settings import ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig

_PATIENCE = to_stamp(1.0)  # for which an object without a box is remembered
_YOUNG_DOUBT = 3.0
_MOST_WITH_FEATURES = 4  # the nearest objects, which gain the most from them


class ObjectLocaliser:
    def __init__(self, rig: RectifiedRig, settings: ObjectSettings) -> None:
        self._rig, self._settings = rig, settings
        self.screening = Screening(rig, settings)
        self._tracks: list[Track] = []
        self._next_number = 0
        self._was_tracked = False

    def locate(self, sight: Sight, boxes: Iterable[Box]) -> list[SceneObject]:
        """One object for each usable box, in order of their numbers. Stamps must increase."""
        # The lower a box ends, the nearer its object is, and the nearer hides the farther.
        usable = sorted(self.screening.usable(boxes), key=lambda box: -box.bottom)
        peaks = fit_peaks(usable, self.screening.candidates)
        self._tracks = [track for track in self._tracks if 0 <= sight.frame.stamp - track.stamp <= _PATIENCE]
        if sight.is_tracked != self._was_tracked:
            # The pose jumps when the odometry finds its scale, and drifts while it is lost.
            self._was_tracked = sight.is_tracked
            for track in self._tracks:
                track.restart()
        image = Pyramid.of(sight.frame.left) if usable and self._settings.object_cues == "all" else None
        tracks = self._tracks_of(sight, usable)
        for rank, (box, track) in enumerate(zip(usable, tracks, strict=True)):
            track.observe(sight, box, self._kind(box), peaks[rank], image if rank < _MOST_WITH_FEATURES else None)
        if tracks and self._settings.object_joint_ground and self._settings.object_cues != "ground":
            solves = fit_jointly(self._rig, [(track.kind, track.window) for track in tracks], sight.ground.height)
            for track, solve in zip(tracks, solves, strict=True):
                track.solve = solve
        objects = [track.conclude(sight, usable[rank], usable[:rank]) for rank, track in enumerate(tracks)]
        return sorted(objects, key=lambda each: each.track)

    def _kind(self, box: Box) -> ObjectClass:
        kind = self.screening.catalogue.find(box.label)
        assert kind is not None
        return kind

    def _tracks_of(self, sight: Sight, boxes: Sequence[Box]) -> list[Track]:
        by_id = {track.given: track for track in self._tracks if track.given is not None}
        matched = self._associated(sight, boxes)
        known = [matched.get(index) if box.track is None else by_id.get(box.track) for index, box in enumerate(boxes)]
        self._next_number = max([self._next_number, *(box.track + 1 for box in boxes if box.track is not None)])
        return [track or self._new_track(box.track) for track, box in zip(known, boxes, strict=True)]

    def _associated(self, sight: Sight, boxes: Sequence[Box]) -> dict[int, Track]:
        """The tracks that boxes without an id continue, by the boxes' indices."""
        claimed = {box.track for box in boxes} - {None}
        tracks = [track for track in self._tracks if track.given not in claimed]
        indices = [index for index, box in enumerate(boxes) if box.track is None]
        if not tracks or not indices:
            return {}
        # Detectors confuse a car with a van, but not with a person.
        allowed = [[track.kind.is_vehicle == self._kind(boxes[i]).is_vehicle for i in indices] for track in tracks]
        pairs = associate(
            np.array([track.predicted_box(sight) for track in tracks]),
            np.array([_YOUNG_DOUBT if track.is_young else 1.0 for track in tracks]),
            np.array([boxes[index].sides for index in indices]),
            np.array(allowed),
        )
        return {indices[box]: tracks[track] for box, track in pairs.items()}

    def _new_track(self, given: int | None) -> Track:
        """An object keeps the detector's id, unless that is the number of one that came without."""
        number = given
        if number is None or any(track.number == number for track in self._tracks):
            number, self._next_number = self._next_number, self._next_number + 1
        self._tracks.append(Track(self._rig, self._settings, number, given))
        return self._tracks[-1]
