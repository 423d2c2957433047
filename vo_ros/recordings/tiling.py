"""One picture that may hold both cameras, side by side or one above the other."""

from pathlib import Path

import numpy as np

from vo_ros.base.errors import InputError
from vo_ros.recordings.options import SourceOptions
from vo_ros.sensors.calibration.fields import WrongSize
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.images import Tiling


def rig_and_tiling(own_calibration: Path, size: tuple[int, int], options: SourceOptions) -> tuple[Rig, Tiling]:
    """Where the calibration states no image size, its principal point tells."""
    fits, errors = [], []
    for tiling in Tiling:
        across, down = tiling.value
        if size[0] % across == 0 and size[1] % down == 0:
            stereo = tiling is not Tiling.WHOLE and not options.mono
            try:
                fits.append((options.read_rig(own_calibration, (size[0] // across, size[1] // down), stereo), tiling))
            except InputError as error:
                errors.append(error)
    if not fits:
        # That the whole picture is of another size than the calibration says least.
        raise min(errors, key=lambda error: isinstance(error, WrongSize))
    return min(fits, key=lambda fit: np.abs(fit[0].left.matrix[:2, 2] / fit[0].left.size - 0.5).max())
