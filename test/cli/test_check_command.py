import json

import cv2
import numpy as np
import pytest
from support import calibrations, faults
from support.recordings import excerpt

from vo_ros.cli.main import main
from vo_ros.geometry.poses import rotation_angle
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_fit_recording_gives_verdicts_and_a_picture(data, capsys):
    assert main(["check", str(data / "kitti_odometry/sequences/06"), "--seconds", "0.2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["fit"]
    assert {finding["verdict"] for finding in report["findings"]} == {"ok"}
    assert cv2.imread(report["picture"]).shape == (370, 2 * 1226, 3)


def test_an_unfit_one_exits_with_1_and_bad_input_with_2(data, tmp_path, capsys):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 2).without_gyro()
    write_folder(faults.swapped(recording), "drive")
    assert main(["check", "drive"]) == 1
    assert "swapped" in capsys.readouterr().out
    recording.rig.T_right_left[:3, 3] *= 1000
    assert main(["check", "drive", "--calibration", str(calibrations.kalibr(recording.rig, tmp_path))]) == 1
    assert "not millimetres" in capsys.readouterr().out
    assert main(["check", "absent"]) == 2


def test_the_printed_mounting_can_be_pasted(data, tmp_path, capsys):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 30)
    write_folder(faults.late_imu(recording).changed(R_left_imu=None), "drive")
    assert main(["check", "drive"]) == 1
    (tmp_path / "drive/mounting.yaml").write_text(capsys.readouterr().out.split("\n\n")[1])
    rig = open_recording("drive").rig
    assert rotation_angle(rig.R_left_imu @ recording.rig.R_left_imu.T) < np.radians(1)
    assert rig.imu_time_offset == pytest.approx(0.030, abs=0.005)
