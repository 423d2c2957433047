"""What a user may say about a source, beyond where it is."""

from dataclasses import dataclass, replace
from pathlib import Path

from vo_ros.base.errors import InputError
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.pairing import PairingSettings

FRAME_RATES = (0.01, 1000.0)  # Hz


@dataclass(frozen=True)
class SourceOptions:
    calibration: Path | None = None
    mono: bool = False
    rectified: bool = False
    topics: tuple[str, ...] = ()
    frame_rate: float | None = None
    max_skew: int = PairingSettings().max_skew  # ns

    def __post_init__(self) -> None:
        if self.frame_rate is not None and not FRAME_RATES[0] <= self.frame_rate <= FRAME_RATES[1]:
            span = f"{FRAME_RATES[0]:g} to {FRAME_RATES[1]:g} Hz"
            raise InputError(f"a frame rate of {self.frame_rate:g} is out of range; give {span}")

    def read_depth_rig(self, own_calibration: Path, image_size: tuple[int, int]) -> Rig:
        return replace(self.read_rig(own_calibration, image_size, stereo=False), has_depth=True)

    def read_rig(self, own_calibration: Path, image_size: tuple[int, int], stereo: bool) -> Rig:
        """The rig from the user's calibration, or else from the one that came with the source."""
        path = self.calibration or own_calibration
        rig = read_calibration(path, image_size, mono=not stereo, rectified=self.rectified)
        if stereo and rig.right is None:
            raise InputError(f"{path}: the right camera's calibration is missing; add it, or use the method mono")
        if self.calibration and rig.R_left_imu is None:
            return with_mounting(rig, own_calibration)  # new lenses do not move the IMU
        return rig
