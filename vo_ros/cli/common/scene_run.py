"""What `objects` and `lanes` share: monocular odometry over a recording, with a file's boxes."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

from vo_ros.base.settings import Settings
from vo_ros.cli.common.configuration import configure
from vo_ros.cli.common.tracking import Run
from vo_ros.geometry.planes import GroundPlane
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.recordings.box_files import BoxFile, read_boxes
from vo_ros.recordings.image_files import ImageRecording
from vo_ros.scene.objects.classes import Catalogue
from vo_ros.scene.objects.lens import rectified_box
from vo_ros.scene.objects.scores import suppress
from vo_ros.scene.settings import ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.frames import Frame

pictures_option = click.option("--no-pictures", is_flag=True, help="Write no picture of each frame.")


def boxes_option(meaning: str, required: bool) -> Any:
    path = click.Path(path_type=Path, readable=False)
    return click.option("--boxes", type=path, required=required, metavar="FILE", help=meaning)


class Step(NamedTuple):
    number: int  # of the frame in the recording, from 0; skipped frames count
    sight: Sight
    boxes: list[Box]  # in the rectified image


class SceneRun(Run):
    def __init__(self, source: Path, boxes: Path | None, stage: type[Settings], flags: dict[str, Any]) -> None:
        configuration = configure(method="mono", extra=[stage], **flags)
        objects = ObjectSettings.pick(configuration.extra)
        self._catalogue, self._has_candidates = Catalogue(objects.object_classes), objects.object_candidates
        self._path, self._file = boxes, read_boxes(boxes) if boxes else BoxFile({}, [])
        super().__init__(source, configuration)
        listed = self.recording.listed_stamps if isinstance(self.recording, ImageRecording) else []
        self._numbers = {stamp: number for number, stamp in reversed(list(enumerate(listed)))}

    def steps(self) -> Iterator[Step]:
        mounting = GroundSettings.pick(self.configuration.odometry)
        mounted = GroundPlane.pitched(math.radians(mounting.camera_pitch), mounting.camera_height)
        number = -1
        for count, frame in enumerate(self.frames()):
            number = self._number(frame, count)
            boxes = [self._prepared(box) for box in self._file.frames.get(number, ())]
            # The ground plane would take each candidate for another object.
            distinct = suppress(boxes) if self._has_candidates else boxes
            if (estimate := self.track(frame, boxes=distinct)) and self.odometry.rectified:
                self.warn(*self._file.notes)
                yield Step(number, Sight.of(self.odometry.rectified, estimate, mounted), boxes)
        last = number + self.configuration.run.every - 1
        beyond = sum(
            len(boxes) for frame, boxes in self._file.frames.items() if frame > max(last, len(self._numbers) - 1)
        )
        if beyond and self.complete:
            self.note_skipped(beyond, "their frames lie beyond the recording's end; check that the two belong together")

    def note_skipped(self, boxes: int, reason: str) -> None:
        self.results["skipped_boxes"] = self.results.get("skipped_boxes", 0) + boxes
        self.warn(f"{self._path}: skipped {boxes} box{'es' * (boxes > 1)}: {reason}")

    def _number(self, frame: Frame, count: int) -> int:
        if self._numbers:
            return self._numbers[frame.stamp]
        return count * self.configuration.run.every + self.recording.skipped

    def _prepared(self, box: Box) -> Box:
        box = rectified_box(box, self.rig.left, self.odometry.rectified_rig)
        return dataclasses.replace(box, label=self._catalogue.name(box))
