import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.faults import spoiled, through_lens
from support.recordings import Held

from vo_ros.geometry.poses import rotation_angle
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.fields import pinhole_matrix
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.cameras import Camera
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

SIZE = (320, 240)


@pytest.fixture(scope="module")
def drive():
    """Through distorting lenses, with an IMU that is late and askew: the true rig, the stated one, and the data."""
    simulation = simulate("office", frames=70, rate=7.0, size=SIZE, imu_delay=0.035, imu_skew=3.0, field_of_view=85.0)
    camera = Camera(*SIZE, pinhole_matrix(225, 225, 159.5, 119.5), [-0.2, 0.04, 0, 0, 0])
    true, stated = (replace(rig, left=camera, right=camera) for rig in (simulation.true_rig, simulation.rig))
    return true, spoiled(stated), list(through_lens(simulation, simulation.rig.left, camera))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_spoiled_calibration_is_mended_and_serves_as_one(cli, drive, summary):
    true, rough, items = drive
    write_folder(Held(rough, items), "drive")
    given = contents("drive")
    assert "vo-ros calibrate" in cli("check", "drive", "--seconds", 0.5).out
    outcome = cli("calibrate", "drive", "--output", "new")
    assert (outcome.code, outcome.err) == (0, "")
    assert contents("drive") == given
    report = summary("new")
    assert report["before"]["rows_px"] > 2 > 0.15 > report["after"]["rows_px"]
    assert report["after"]["gyro_deg_per_s"] < report["before"]["gyro_deg_per_s"] / 2
    assert f"{report['after']['rows_px']:.2f} px" in outcome.out

    rig = open_recording("drive", "new").rig
    assert rig.left.focal == pytest.approx(true.left.focal, rel=0.01)
    assert rig.left.distortion[0] == pytest.approx(-0.2, abs=0.02)
    assert rig.imu_time_offset == pytest.approx(0.035, abs=0.004)
    assert math.degrees(rotation_angle(rig.R_left_imu @ true.R_left_imu.T)) < 1.0
    np.testing.assert_allclose(rig.T_base_left, true.T_base_left)
    findings = json.loads(cli("check", "drive", "--calibration", "new", "--seconds", 0.5, "--json").out)["findings"]
    assert [each["verdict"] for each in findings if each["check"] == "rows"] == ["ok"]

    for calibration in ("new", "new/right.yaml"):
        assert "correction is skipped" in open_recording("drive", calibration, rectified=True).warnings[0]
    assert not open_recording("drive", "new").warnings
    assert not open_recording("drive", "drive", rectified=True).warnings

    Path("new/camchain.yaml").rename("camchain.yaml")
    kalibr = read_calibration("camchain.yaml")
    for name in ("T_right_left", "R_left_imu", "imu_position", "imu_time_offset"):
        np.testing.assert_allclose(getattr(kalibr, name), getattr(rig, name), atol=1e-9)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda first, frame, noise: (first.left ^ noise, first.right ^ noise), ("move too little", "a turn")),
        (lambda first, frame, noise: (128 + noise, 128 + noise[::-1]), ("too few corners",)),
        (lambda first, frame, noise: (frame.left, frame.left), ("same image",)),
        (lambda first, frame, noise: (frame.right, frame.left), ("swapped",)),
    ],
)
def test_a_drive_that_shows_nothing_is_refused(cli, drive, fault, words):
    frames, random = [item for item in drive[2] if isinstance(item, Frame)][:10], np.random.default_rng(0)
    noises = random.integers(0, 4, (len(frames), *SIZE[::-1]), np.uint8)
    frames = [Frame(each.stamp, *fault(frames[0], each, noise)) for each, noise in zip(frames, noises, strict=True)]
    write_folder(Held(drive[1], frames), "drive")
    assert cli("calibrate", "drive", "--output", "new").refused("drive", *words)
    assert not Path("new").exists()


def test_one_camera_is_refused(cli, drive):
    frames = [Frame(item.stamp, item.left) for item in drive[2] if isinstance(item, Frame)][:3]
    write_folder(Held(replace(drive[1], right=None, T_right_left=None), frames), "drive")
    assert cli("calibrate", "drive").refused("one camera")


def test_no_calibration_is_overwritten(cli, office):
    for name in ("earlier", "foreign"):
        Path(name).mkdir()
        for side in ("left.yaml", "right.yaml"):
            Path(name, side).write_bytes((office / side).read_bytes())
    Path("earlier/summary.json").write_text("{}")
    Path("link").symlink_to("earlier")
    given = contents(".") | contents(office)
    for output, calibration in ((office, "foreign"), ("link", "earlier/left.yaml"), ("foreign", "earlier")):
        assert cli("calibrate", office, "--calibration", calibration, "--output", output).refused("new --output")
    assert contents(".") | contents(office) == given
