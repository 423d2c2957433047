"""From flags and a settings file to every setting of a run. Flags win over `--set`, and that over the file."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import Settings, Value, resolve, setting, unknown_setting
from vo_ros.base.settings_files import SettingsFile, settings_yaml
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.ground.settings import height_and_pitch
from vo_ros.odometry.methods import METHOD_NAMES, find_method
from vo_ros.odometry.settings import OdomSettings, WheelSettings
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.options import FRAME_RATES
from vo_ros.recordings.recording import Recording
from vo_ros.recordings.wheels import read_wheels
from vo_ros.ros.runtime.settings import NODE_SETTINGS
from vo_ros.scene.settings import SCENE_SETTINGS
from vo_ros.sensors.cameras import ViewSettings
from vo_ros.sensors.masks import MaskSettings
from vo_ros.sensors.pairing import PairingSettings
from vo_ros.sensors.wheels import NO_MOUNTING

# The nodes whose sections of a parameter file apply to each method.
_NODES = {
    "pas": ("rectify", "orientation", "edges", "pas"),
    "keyframe": ("rectify", "orientation", "keyframe_tracker"),
    "mer": ("rectify", "mer"),
    "mono": ("rectify", "orientation", "mono", "ground_plane", "objects", "lanes"),
}
_NOT_FOR_A_RUN = {"format_version", "use_sim_time"} | {
    name for group in (*NODE_SETTINGS, *SCENE_SETTINGS) for name in group.declarations()
}
_MOUNTING_FLAGS = ("camera_height", "camera_pitch")


@dataclass(frozen=True)
class RunSettings(OdomSettings, WheelSettings, MaskSettings, PairingSettings, ViewSettings):
    method: str = setting("pas", "The estimator", choices=METHOD_NAMES)
    every: int = setting(1, "Use every Nth frame", "", (1, 1_000_000))
    threads: int = setting(1, "Threads for OpenCV, with a method that has none of its own", "", (1, 256))
    use_imu: bool = setting(True, "Use the IMU, where the source has one")
    imu_time_offset: float = setting(
        0.0, "Replaces the calibration's camera-to-IMU time offset, unless 0", "s", (-1, 1)
    )
    calibration: str = setting("", "Calibration file or folder, used in place of the source's own")
    rectified: bool = setting(False, "The images are rectified already")
    topics: str = setting("", "A bag's left image, right image and IMU topics, separated by commas")
    frame_rate: float = setting(0.0, "Stamps the frames of a folder or a video, unless 0", "Hz", (0.0, FRAME_RATES[1]))


@dataclass(frozen=True)
class Configuration:
    run: RunSettings
    odometry: dict[str, Value]  # the method's settings
    extra: dict[str, Value]  # those of the command's own stages
    notes: tuple[str, ...] = ()  # what was given but does not apply

    @property
    def yaml(self) -> str:
        run = {name: value for name, value in dataclasses.asdict(self.run).items() if name not in self.odometry}
        run |= {name: str(Path(run[name]).expanduser().absolute()) for name in ("calibration", "mask") if run[name]}
        if os.path.isfile(self.run.wheels):  # else it is a topic, or a file in the source's folder
            run["wheels"] = str(Path(self.run.wheels).absolute())
        return settings_yaml(run, self.odometry | self.extra)

    def mounted(self, T_base_left: Array | None) -> "Configuration":
        """With the camera's height and pitch from its mounting, for a method that needs a height and has none."""
        if self.odometry.get("camera_height") != 0 or T_base_left is None or T_base_left[2, 3] <= 0:
            return self
        height, pitch = height_and_pitch(T_base_left)
        note = (
            f"the camera's height is taken as {height:.3f} m, its height above the base frame; "
            "if that frame is not on the ground, give --camera-height"
        )
        found = {"camera_height": height, "camera_pitch": self.odometry["camera_pitch"] or pitch}
        return dataclasses.replace(self, odometry=self.odometry | found, notes=(*self.notes, note))

    def open(self, source: Path, stereo: bool = False) -> Recording:
        run = self.run
        recording = open_recording(
            source,
            run.calibration or None,
            mono=not (stereo or find_method(run.method).stereo),
            rectified=run.rectified,
            topics=run.topics,
            frame_rate=run.frame_rate or None,
            approx_sync_max_interval=to_seconds(run.max_skew),
            right_delay=run.right_delay,
        )
        recording.rig = dataclasses.replace(recording.rig, max_field_of_view=run.max_field_of_view)
        return recording

    def read_wheels(self, source: Path, recording: Recording) -> Trajectory | None:
        """None unless they were asked for."""
        if not self.run.fuses_wheels:
            return None
        if recording.rig.T_base_left is None:
            raise InputError(f"{recording.name}: {NO_MOUNTING}")
        return read_wheels(source, self.run.wheels)


def configure(
    config: str | None = None,
    assignments: Sequence[str] = (),
    no_imu: bool = False,
    extra: Sequence[type[Settings]] = (),
    **flags: Value | None,
) -> Configuration:
    """Takes the values of `run_options` and `method_option`. `extra` declares the settings of further stages."""
    flagged = {name: value for name, value in flags.items() if value is not None and value is not False}
    if flagged.get("frame_rate") == 0:
        raise InputError("--frame-rate 0 stamps no frames; give the camera's rate in Hz")
    given = _parse_assignments(assignments) | flagged | ({"use_imu": False} if no_imu else {})
    file = None if config is None else SettingsFile(config)
    method = _method(given, file)
    stages = find_method(method).settings
    groups: list[type[Settings]] = [RunSettings, *stages, *extra]

    notes = []
    if idle := [name for name in _MOUNTING_FLAGS if name in flagged and name not in _names(groups)]:
        notes.append(f"the method {method} takes its scale from the baseline, and ignores {' and '.join(idle)}")
    given = {name: value for name, value in given.items() if name not in idle}
    for name in sorted(given.keys() - _names(groups)):
        if owners := _methods_with(name):
            raise InputError(f"setting {name} belongs to {' and '.join(owners)}, not to {method}; choose with --method")
    values = given if file is None else _from_file(file, method, groups, given, notes) | given
    in_force = resolve(groups, values)
    shares = [{name: in_force[name] for group in part for name in group.declarations()} for part in (stages, extra)]
    return Configuration(RunSettings.pick(values), shares[0], shares[1], tuple(notes))


def _method(given: Mapping[str, Any], file: SettingsFile | None) -> str:
    if file is None or "method" in given:
        return RunSettings(method=given.get("method", RunSettings.method)).method
    with blaming(file.path):
        return _method(file.values_for(()), None)


def _parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    values = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment!r:.60} sets nothing; write KEY=VALUE")
        values[name.strip().removesuffix(":")] = value.strip()  # ROS users write KEY:=VALUE
    return values


def _from_file(
    file: SettingsFile, method: str, groups: Sequence[type[Settings]], given: Mapping[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The file's values for this run. One file may serve several methods, and the nodes too."""
    values, known = file.values_for(_NODES[method]), _names(groups)
    unused = [name for name in values if name not in known and name not in _NOT_FOR_A_RUN]
    values = {name: value for name, value in values.items() if name in known and name not in given}
    with blaming(file.path):
        for name in unused:
            if not _methods_with(name):
                raise unknown_setting(name, known)
        resolve(groups, values)
    unused += [f"the section {node}" for node in file.other_nodes(_NODES[method])]
    if unused:
        notes.append(f"{file.path}: the method {method} has no use for {', '.join(unused):.200}")
    return values


def _names(groups: Sequence[type[Settings]]) -> set[str]:
    return {name for group in groups for name in group.declarations()}


def _methods_with(name: str) -> list[str]:
    return [method for method in METHOD_NAMES if name in _names(find_method(method).settings)]
