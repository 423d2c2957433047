"""The files of a result, and the folder in which they appear together."""

import contextlib
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from vo_ros.analysis.run_log import RunLog
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.base.text import read_text
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.trajectory_files import kitti_text, tum_text

FORMAT_VERSION = 1  # of summary.json, and with it of the tables in the same result
LOCALISED, OPTIMISED = "localised.tum", "optimised.tum"
SUMMARY, MASK, VIDEO, CHAIN = "summary.json", "mask.png", "debug.mp4", "camchain.yaml"

_POSES_AT_ONCE = 5000
# The files that a result has beside the usual ones, by the entry of its summary that tells of them.
_FURTHER_FILES = {
    "objects": ("objects.txt", "objects"),
    "lanes": ("lanes.json", "lanes"),
    "masked_share": (MASK,),
    "video_frames": (VIDEO,),
    "localised_frames": (LOCALISED,),
    "optimised_frames": (OPTIMISED,),
    "fitted_clips": (CHAIN,),
}


@contextlib.contextmanager
def result_folder(output: Path, say: Callable[[str], None]) -> Iterator[Path]:
    """A folder to write to, whose content moves into `output` if the block ends well.

    What it would replace moves to `output/earlier/N` first. Only renames touch `output`, so a full
    disk leaves it as it was. The summary leaves first and comes last: where it is, the result is whole.
    """
    is_new = not output.exists()
    try:
        output.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=output))
        try:
            yield stage
            _flush(stage)
            if kept := _publish(stage, output):
                say(f"{output}: the earlier result is now in {kept}")
        finally:
            shutil.rmtree(stage, ignore_errors=True)
            if is_new and not any(output.iterdir()):
                output.rmdir()
    except OSError as error:
        cause = "it is a file" if output.is_file() else (error.strerror or str(error)).lower()
        raise InputError(f"{output}: cannot be written ({cause}); make room or choose another --output") from None


def write_tables(log: RunLog, folder: Path) -> None:
    """The camera's trajectory in both formats, the base's, the table of frames and the map."""
    texts = {
        "trajectory.tum": map(tum_text, _in_parts(log.trajectory)),
        "trajectory.kitti": map(kitti_text, _in_parts(log.trajectory)),
        "odom.tum": map(tum_text, _in_parts(log.odom)),
        "frames.csv": log.csv_lines(),
    }
    for name, text in texts.items():
        with open(folder / name, "w", encoding="utf-8") as file:
            file.writelines(text)
    (folder / "map.ply").write_bytes(ply_bytes(log.map.points))


def write_tum(path: Path, trajectory: Trajectory) -> None:
    with open(path, "w", encoding="utf-8") as file:
        file.writelines(map(tum_text, _in_parts(trajectory)))


def json_text(content: dict[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION} | content, indent=2) + "\n"


def ply_bytes(points: Array) -> bytes:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment metres in the left camera's optical frame at the start",
        f"element vertex {len(points)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header\n",
    ]
    return "\n".join(header).encode() + points.astype("<f4").tobytes()


def _in_parts(whole: Trajectory) -> Iterator[Trajectory]:
    assert whole.stamps is not None
    for start in range(0, len(whole), _POSES_AT_ONCE):
        yield Trajectory(whole.stamps[start : start + _POSES_AT_ONCE], whole.poses[start : start + _POSES_AT_ONCE])


def _flush(folder: Path) -> None:
    """Some file systems report a full disk only now, and a power loss must not leave empty files."""
    for path in folder.rglob("*"):
        if path.is_file():
            with open(path, "rb+") as file:
                os.fsync(file.fileno())


def _further_files(output: Path) -> list[str]:
    """Those of the result in `output`. They go with it, or they would pass for a part of the next one."""
    try:
        summary = dict(json.loads(read_text(output / SUMMARY)))
    except (ValueError, TypeError):
        return []
    return [name for entry, names in _FURTHER_FILES.items() if entry in summary for name in names]


def _publish(stage: Path, output: Path) -> Path | None:
    """Returns the folder that took the earlier result, if there was one."""
    names = sorted((path.name for path in stage.iterdir()), key=lambda name: name == SUMMARY)
    moves = [(stage / name, output / name) for name in names]
    kept = None
    leaving = dict.fromkeys([*reversed(names), *(_further_files(output) if SUMMARY in names else ())])
    if taken := [name for name in leaving if os.path.lexists(output / name)]:
        kept = next(path for n in itertools.count(1) if not (path := output / "earlier" / str(n)).exists())
        kept.mkdir(parents=True)
        moves = [(output / name, kept / name) for name in taken] + moves
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()
    return kept
