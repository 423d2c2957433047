"""A detector's boxes, in KITTI's tracking format or in that of the MOT Challenge."""

import dataclasses
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from scipy.special import expit

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.tables import MAX_TABLE_BYTES, Row, is_numeric, parse_table
from vo_ros.base.text import read_text
from vo_ros.sensors.boxes import UNLABELLED, Box

_KITTI_COLUMNS = 17  # and then the score, where there is one
_MOT_COLUMNS = (6, 10)  # at least and at most
_MOT_TRUTH_COLUMNS = 9  # the seventh says whether a box counts, and the eighth is its class
_MOT_CLASSES = {1: "Pedestrian", 2: "Cyclist", 3: "Car", 4: "Bicycle", 5: "Motorcycle", 7: "Pedestrian"}
_FORMATS = (
    "give KITTI's tracking format (frame id class truncated occluded alpha left top right bottom ...) "
    "or MOT's (frame,id,left,top,width,height,score,...)"
)


@dataclass(frozen=True)
class BoxFile:
    frames: dict[int, list[Box]]  # by frame, counted from 0; in pixels of the images as they are stored
    notes: list[str]  # what was assumed


def read_boxes(path: Path) -> BoxFile:
    """Only frame, id, class, score and the 2D box are read. KITTI's regions `DontCare` are no boxes."""
    with blaming(path):
        text = read_text(path, MAX_TABLE_BYTES)
        rows = list(parse_table(text).rows()) if any(map(str.isdigit, text)) else []
        is_kitti = bool(rows) and _is_kitti(rows)
        entries = [entry for row in rows if (entry := _kitti_entry(row) if is_kitti else _mot_entry(row, rows[0]))]
        if not entries:
            raise InputError(f"the file holds no boxes; {_FORMATS}")
    notes = []
    first = 0 if is_kitti else min(1, *(frame for frame, _ in entries))
    if not is_kitti and first == 0:
        notes.append("MOT counts frames from 1, but this file has a frame 0, so it is taken to count from 0")
    if any(box.label == UNLABELLED for _, box in entries):
        notes.append(
            "the boxes have no class, so tall ones are taken for pedestrians and the others for cars; "
            f"choose with --set object_classes={UNLABELLED}=CLASS"
        )
    scores = {box.score for _, box in entries if math.isfinite(box.score)}
    if scores == {-1.0}:  # both formats' mark for a value that is not given
        entries = [(frame, dataclasses.replace(box, score=1.0)) for frame, box in entries]
    elif not all(0.0 <= score <= 1.0 for score in scores):
        notes.append("the scores go beyond 0 to 1, so they are taken for log-odds")
        entries = [(frame, dataclasses.replace(box, score=float(expit(box.score)))) for frame, box in entries]
    frames = defaultdict(list)
    for frame, box in entries:
        frames[frame - first].append(box)
    return BoxFile(dict(frames), [f"{path}: {note}" for note in notes])


def _is_kitti(rows: list[Row]) -> bool:
    """KITTI's lines may end after the box, and then only the class tells them from MOT's."""
    cells = rows[0].cells
    if len(cells) >= _MOT_COLUMNS[0] and is_numeric(cells[0]):
        if len(cells) >= _KITTI_COLUMNS or all(row.cells[2].isidentifier() for row in rows if len(row.cells) > 2):
            return True
        if len(cells) <= _MOT_COLUMNS[1]:
            return False
    raise InputError(f"line {rows[0].line} is in neither format; {_FORMATS}")


def _kitti_entry(row: Row) -> tuple[int, Box] | None:
    left, top, right, bottom = row.numbers(range(6, 10))
    if row.cells[2].lower() == "dontcare":
        return None
    if len(row.cells) > _KITTI_COLUMNS + 1:
        raise InputError(f"line {row.line} has {len(row.cells)} values, too many for one box; mend or remove it")
    score = row.numbers([_KITTI_COLUMNS])[0] if len(row.cells) > _KITTI_COLUMNS else 1.0
    frame, track = _frame_and_id(row)
    return frame, Box(row.cells[2], left, top, right, bottom, score, track)


def _mot_entry(row: Row, first: Row) -> tuple[int, Box] | None:
    if len(row.cells) != len(first.cells):
        raise InputError(
            f"line {row.line} has {len(row.cells)} values and line {first.line} has {len(first.cells)}; "
            "mend or remove it"
        )
    left, top, width, height, score, *rest = [*row.numbers(range(2, len(row.cells))), 1.0]
    label = UNLABELLED
    if len(row.cells) == _MOT_TRUTH_COLUMNS and rest[0] >= 0:
        if score == 0:
            return None
        label = _MOT_CLASSES.get(int(rest[0]), row.cells[7]) if rest[0].is_integer() else UNLABELLED
    frame, track = _frame_and_id(row)
    return frame, Box(label, left, top, left + width, top + height, score, track)


def _frame_and_id(row: Row) -> tuple[int, int | None]:
    frame, track = row.numbers((0, 1))
    if not (frame.is_integer() and frame >= 0 and track.is_integer()):
        raise InputError(f"line {row.line} does not start with a frame's number and an id (or -1); {_FORMATS}")
    return int(frame), int(track) if track >= 0 else None
