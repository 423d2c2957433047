"""What `vo-ros check` names in real recordings, whether formats change a trajectory, and how fast limits refuse."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import SOURCES, print_table, source, track
from vo_ros.analysis.check.report import check_recording
from vo_ros.geometry.poses import rotation_angle
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.read import read_calibration

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import calibrations, faults, oversized
from support.recordings import excerpt

FAULT_FRAMES = 40


def alarms(report):
    return "<br>".join(finding.text for finding in report.findings if finding.is_alarm) or "none"


def clean_sets():
    reports = {name: check_recording(open_recording(source(name))) for name in SOURCES}
    print_table(
        "Alarms on clean recordings", ("set", "alarms"), ((name, alarms(each)) for name, each in reports.items())
    )
    mounting, rig = reports["euroc"].mounting, open_recording(source("euroc")).rig
    angle = math.degrees(rotation_angle(np.array(mounting["R_left_imu"]) @ rig.R_left_imu.T))
    row = (angle, 1e3 * abs(mounting["imu_time_offset"]))
    print_table("The IMU's mounting, recovered on EuRoC", ("rotation error, degrees", "offset error, ms"), [row])


def injected_faults():
    def rows():
        for name in ("euroc", "0001"):
            recording = excerpt(open_recording(source(name)), FAULT_FRAMES)
            for fault, (spoil, _, _) in (faults.OF_CAMERAS | faults.OF_IMU).items():
                sound = recording if fault in faults.OF_IMU else recording.without_gyro()
                yield name, fault, alarms(check_recording(spoil(sound)))

    print_table(f"Faults put into the first {FAULT_FRAMES} frames", ("set", "fault", "alarms"), rows())


def formats():
    recording = excerpt(open_recording(source("euroc")), 200).without_gyro()
    rig, expected = recording.rig, track(recording).trajectory.poses

    def row(write):
        with tempfile.TemporaryDirectory() as folder:
            recording.rig = read_calibration(write(rig, Path(folder)), rig.left.size)
        distances = np.linalg.norm((track(recording).trajectory.poses - expected)[:, :3, 3], axis=1)
        return write.__name__, 1e3 * float(distances.max())

    writers = (
        calibrations.ros_pair,
        calibrations.ost,
        calibrations.kalibr,
        calibrations.opencv,
        calibrations.kitti_raw,
    )
    print_table("EuRoC's rig in other formats", ("format", "largest difference in position, mm"), map(row, writers))


def limits():
    with tempfile.TemporaryDirectory() as folder:
        refusals = json.loads(subprocess.check_output([sys.executable, oversized.__file__, folder]))
    rows = ((name, "the limit of" in said, seconds) for name, (said, seconds) in refusals.items())
    print_table("Input beyond a limit", ("input", "refused with the limit", "CPU s"), rows)


if __name__ == "__main__":
    clean_sets()
    injected_faults()
    formats()
    limits()
