"""The truth that comes with a recording. It serves scoring only, so a fault in it never stops a run."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.trajectory_files import read_trajectory

CAMERA_TRUTH = "truth.tum"  # no other name: beside a data set or a bag, a groundtruth.txt is usually the body's


def attach_truth_beside(recording: Recording, source: Path, frames: Sequence[int] = ()) -> None:
    """For a source that has no truth of its own: from within its folder, or else from next to it."""
    folders = (source, Path(os.path.abspath(source)).parent)
    attach_truth(recording, [folder / CAMERA_TRUTH for folder in folders], frames)


def attach_truth(
    recording: Recording, candidates: Iterable[Path], frames: Sequence[int] = (), T_body_left: Array | None = None
) -> None:
    """Read the first of `candidates` that exists. Poses without stamps take those of `frames`, row by row."""
    path = next((path for path in candidates if path.is_file()), None)
    if path is None:
        return
    try:
        truth = read_trajectory(path, positions_suffice=True)
        if truth.stamps is None:
            if not frames:
                raise InputError(f"{path}: the poses have no stamps; give rows of stamp x y z qx qy qz qw")
            if len(truth) < len(frames):
                raise InputError(f"{path}: {len(truth)} poses do not fit {len(frames)} frames; give one for each")
            stamps, order = np.unique(np.array(frames, np.int64), return_index=True)
            truth = replace(truth, stamps=stamps, poses=truth.poses[order])
    except InputError as error:
        recording.warn(f"{error} (the run is not scored)")
    else:
        is_moved = T_body_left is not None and truth.has_rotations
        recording.truth = replace(truth, poses=truth.poses @ T_body_left) if is_moved else truth
