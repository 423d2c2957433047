"""Any recording, written as a plain folder."""

from pathlib import Path

import cv2

from vo_ros.base.atomic import refuse_occupied, staged
from vo_ros.base.stamps import format_stamp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.trajectory_files import tum_text
from vo_ros.recordings.wheels import WHEELS_FILE
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.calibration.mounting import MOUNTING_FILE, mounting_yaml
from vo_ros.sensors.calibration.ros import info_yaml
from vo_ros.sensors.depth import in_millimetres
from vo_ros.sensors.frames import Frame, ImuSample

_IMU_HEADER = "time [s],gyro_x [rad/s],gyro_y [rad/s],gyro_z [rad/s]"
_ACCELERATION_HEADER = ",acc_x [m/s^2],acc_y [m/s^2],acc_z [m/s^2]"


def write_folder(recording: Recording, path: str | Path, wheels: Trajectory | None = None) -> None:
    """Nothing is rounded but depth, to millimetres, so the folder gives the trajectory that `recording` gives."""
    refuse_occupied(Path(path))
    infos = dict(zip(("left", "right"), infos_from_rig(recording.rig), strict=False))
    times: list[str] = []
    samples: list[str] = []
    header = _IMU_HEADER
    with staged(Path(path)) as folder:
        for side, info in infos.items():
            (folder / side).mkdir(parents=True)
            (folder / f"{side}.yaml").write_text(info_yaml(info, side))
        for item in recording:
            if isinstance(item, Frame):
                images = {side: getattr(item, side) for side in infos}
                if item.depth is not None:
                    images["depth"] = in_millimetres(item.depth)
                    (folder / "depth").mkdir(exist_ok=True)
                for side, image in images.items():
                    _, png = cv2.imencode(".png", image)
                    (folder / side / f"{len(times):06d}.png").write_bytes(png.tobytes())
                times.append(f"{format_stamp(item.stamp)}\n")
            else:
                values = item.rate.tolist()
                if isinstance(item, ImuSample):
                    values += item.acceleration.tolist()
                    header = _IMU_HEADER + _ACCELERATION_HEADER
                samples.append(",".join((format_stamp(item.stamp), *map(repr, values))) + "\n")
        (folder / "times.txt").write_text("".join(times))
        if samples:
            (folder / "imu.csv").write_text(header + "\n" + "".join(samples))
        if recording.rig.R_left_imu is not None or recording.rig.T_base_left is not None:
            (folder / MOUNTING_FILE).write_text(mounting_yaml(recording.rig))
        if recording.truth is not None:
            (folder / "truth.tum").write_text(tum_text(recording.truth))
        if wheels is not None:
            (folder / WHEELS_FILE).write_text(tum_text(wheels))
