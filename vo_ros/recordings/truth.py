"""The truth that comes with a recording. It serves scoring only, so a fault in it never stops a run."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.trajectory_files import read_trajectory


def attach_truth(
    recording: Recording, candidates: Iterable[Path], frames: Sequence[int] = (), T_body_left: Array | None = None
) -> None:
    """Read the first of `candidates` that exists. Poses without stamps take those of `frames`, row by row."""
    path = next((path for path in candidates if path.is_file()), None)
    if path is None:
        return
    try:
        truth = read_trajectory(path)
        if truth.stamps is None:
            if len(truth) < len(frames):
                raise InputError(f"{path}: {len(truth)} poses do not fit {len(frames)} frames; give one for each")
            stamps, order = np.unique(np.array(frames, np.int64), return_index=True)
            truth = Trajectory(stamps, truth.poses[order])
    except InputError as error:
        recording.warn(f"{error} (the run is not scored)")
    else:
        recording.truth = truth if T_body_left is None else Trajectory(truth.stamps, truth.poses @ T_body_left)
