"""Which of a detector's boxes can be used. The others are counted by reason."""

import dataclasses
from collections import Counter
from collections.abc import Iterable

import numpy as np

from vo_ros.scene.objects.association import merge_duplicates
from vo_ros.scene.objects.classes import Catalogue
from vo_ros.scene.objects.scores import suppress
from vo_ros.scene.settings import ObjectSettings
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig

OUTSIDE = "they lie outside the image; give pixels of the image that the calibration is for"
TOO_SMALL = "they are empty or under 4 pixels a side; give pixels, not shares of the image"
NOT_FINITE = "they hold a number that is not finite; check the detector"
REPEATED_ID = "their id is that of another box in the frame; give each object its own id, or none"
LOW_SCORE = "their score is below object_min_score"
TOO_MANY = "a frame has more than 64, and the surest are kept; raise object_min_score"
UNKNOWN_CLASS = "the class {!r:.40} is unknown; give its size with the setting object_classes"

_LEAST_SIDE = 4.0  # px
_MOST_BOXES = 64
_MOST_CANDIDATES = 1000  # before those of one object are merged
_MOST_REASONS = 100


class Screening:
    def __init__(self, rig: RectifiedRig, settings: ObjectSettings) -> None:
        self.catalogue = Catalogue(settings.object_classes)
        self.skipped: Counter[str] = Counter()  # boxes so far; each key continues "boxes are skipped: "
        self._limits = np.tile((rig.width - 1.0, rig.height - 1.0), 2)
        self._least_score, self._keeps_candidates = settings.object_min_score, settings.object_candidates
        self.candidates: list[Box] = []  # with `object_candidates`, all sound boxes of the last frame

    def usable(self, boxes: Iterable[Box]) -> list[Box]:
        """The boxes of one frame, cut to the image and under their classes' names, one for each object."""
        kept: list[Box] = []
        for box in sorted(boxes, key=lambda box: -box.score):
            cut = dataclasses.replace(box, label=self.catalogue.name(box)).with_sides(box.sides.clip(0.0, self._limits))
            if reason := self._fault(box, cut, kept):
                self._count(reason, 1)
            else:
                kept.append(cut)
        self.candidates = kept if self._keeps_candidates else []
        merged = sorted((suppress if self._keeps_candidates else merge_duplicates)(kept), key=lambda box: -box.score)
        self._count(TOO_MANY, len(merged) - _MOST_BOXES)
        return merged[:_MOST_BOXES]

    def _fault(self, box: Box, cut: Box, kept: list[Box]) -> str | None:
        if not np.isfinite((*box.sides, box.score)).all():
            return NOT_FINITE
        if box.score < self._least_score:
            return LOW_SCORE
        if self.catalogue.find(cut.label) is None:
            return UNKNOWN_CLASS.format(box.label)
        if min(cut.right - cut.left, cut.bottom - cut.top) < _LEAST_SIDE:
            return TOO_SMALL if min(box.right - box.left, box.bottom - box.top) < _LEAST_SIDE else OUTSIDE
        if box.track is not None and any(other.track == box.track for other in kept):
            return REPEATED_ID
        return TOO_MANY if len(kept) >= _MOST_CANDIDATES else None

    def _count(self, reason: str, boxes: int) -> None:
        if boxes > 0:
            is_listed = reason in self.skipped or len(self.skipped) < _MOST_REASONS
            self.skipped[reason if is_listed else UNKNOWN_CLASS.format("...")] += boxes
