import datetime
import shutil

import cv2
import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from support.recordings import accelerations, excerpt, rates

from vo_ros.analysis.check.stereo import judge_stereo, look_at_pair
from vo_ros.analysis.check.turns import StepFinder
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, rotation_angle
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.read import read_calibration

DAY = "kitti_raw/2011_09_26"
DRIVE = f"{DAY}/2011_09_26_drive_0001_sync"


@pytest.mark.parametrize(
    ("source", "frames", "baseline", "first_stamp"),
    [
        ("kitti_odometry/sequences/06", 51, 0.5372, 0),
        ("kitti_odometry/sequences/09", 600, 0.0, 0),
        (DRIVE, 108, 0.5372, 1317042145967790592),
        ("euroc/MH_01_easy", 200, 0.1101, 1403636584763555584),
        ("euroc/MH_01_easy/mav0", 200, 0.1101, 1403636584763555584),
    ],
)
def test_each_data_set_is_recognised(data, source, frames, baseline, first_stamp):
    recording = open_recording(data / source)
    assert (recording.length, next(recording.frames()).stamp, recording.warnings) == (frames, first_stamp, [])
    assert recording.rig.baseline == pytest.approx(baseline, abs=1e-4)


@pytest.mark.parametrize("source", ["kitti_odometry/sequences/06", DRIVE, "euroc/MH_01_easy"])
def test_the_truth_moves_as_the_left_camera_sees_it(data, source):
    recording = excerpt(open_recording(data / source), 3)
    rectifier = Rectifier(recording.rig)
    finder = StepFinder(rectifier.rig)
    step = [finder.add(rectifier.rectify(frame)) for frame in recording.frames()][-1]
    start, end = (recording.truth.poses[np.abs(recording.truth.stamps - stamp).argmin()] for stamp in step[:2])
    error = invert(step.T_start_end) @ invert(start) @ end
    assert np.linalg.norm(error[:3, 3]) < 0.1 * np.linalg.norm(step.T_start_end[:3, 3])
    assert rotation_angle(error[:3, :3]) < np.radians(0.3)


def test_an_unrectified_drive_has_the_raw_cameras_and_its_own_imu_rate(data, tmp_path):
    """Its images are the synchronised drive's, distorted again."""
    drive, synced = tmp_path / "drive_extract", open_recording(data / DRIVE)
    for path in (data / DAY).glob("calib*"):
        shutil.copy(path, tmp_path)
    lines = (line.split(": ") for line in (tmp_path / "calib_cam_to_cam.txt").read_text().splitlines()[1:])
    entries = {key: np.array(values.split(), float) for key, values in lines}
    frame = next(synced.frames())
    pixels = np.mgrid[:512, :1392][::-1].transpose(1, 2, 0).astype(np.float32).reshape(-1, 1, 2)
    for name, image in (("00", frame.left), ("01", frame.right)):
        K, R, P = (entries[f"{key}_{name}"].reshape(3, -1) for key in ("K", "R_rect", "P_rect"))
        sources = cv2.undistortPoints(pixels, K, entries[f"D_{name}"], R=R, P=P).reshape(512, 1392, 2)
        (drive / f"image_{name}/data").mkdir(parents=True)
        cv2.imwrite(str(drive / f"image_{name}/data/0000000000.png"), cv2.remap(image, sources, None, cv2.INTER_LINEAR))
        (drive / f"image_{name}/timestamps.txt").write_text("2011-09-26 13:02:26.5\n")
    shutil.copytree(data / DRIVE / "oxts", drive / "oxts")
    recording = open_recording(drive)
    assert recording.rig.left.size == (1392, 512)
    findings = judge_stereo([look_at_pair(Rectifier(recording.rig), next(recording.frames()))])
    assert not any(finding.is_alarm for finding in findings)
    assert len(rates(recording)) == 7
    assert recording.truth.stamps[0] == 1317042145964389445
    R_rect_raw = entries["R_rect_00"].reshape(3, 3)
    np.testing.assert_allclose(R_rect_raw @ recording.rig.R_left_imu, synced.rig.R_left_imu, atol=1e-6)
    (tmp_path / "calib_cam_to_cam.txt").unlink()
    with pytest.raises(InputError, match=r"calib_cam_to_cam\.txt is missing"):
        open_recording(drive)


def test_an_index_that_lists_missing_frames_shifts_nothing(data, tmp_path):
    for camera, kept in (("cam0", (0, 1, 2, 3)), ("cam1", (0, 2, 3, 4))):
        source = data / "euroc/MH_01_easy/mav0" / camera
        (tmp_path / camera / "data").mkdir(parents=True)
        shutil.copy(source / "sensor.yaml", tmp_path / camera)
        (tmp_path / camera / "data.csv").write_text("".join((source / "data.csv").read_text().splitlines(True)[:6]))
        for index in kept:
            shutil.copy(sorted((source / "data").iterdir())[index], tmp_path / camera / "data")
    recording, whole = open_recording(tmp_path), list(excerpt(open_recording(data / "euroc/MH_01_easy"), 4).frames())
    for frame, index in zip(recording.frames(), (0, 2, 3), strict=True):
        assert frame.stamp == whole[index].stamp
        np.testing.assert_array_equal(frame.right, whole[index].right)
    assert recording.skipped == 2


@pytest.fixture
def enav_run(data, tmp_path):
    """A run in the data set's layout, whose calibration tables are derived from the real factory file."""
    factory = yaml.safe_load((data / "enav/omni_factory_calibration.yaml").read_text())
    lenses = ["Intrinsics", "Camera,fx,fy,cx,cy,k1,k2,p1,p2,k3", "mono,904,907,645,512,-0.3,0.1,0,0,0"]
    poses = ["Description, Symbol, trans_x [m], ...", "Omnidirectional sensor relative to Rover, T_ROref,0,0,1,0,0,0,1"]
    run = tmp_path / "run1_base_hr"
    for camera, name in enumerate(("omni0", "omni5")):
        K, D, R, T = (np.array(factory[name][key]["data"]) for key in "KDRT")
        R = R.reshape(3, 3)
        lenses.append(",".join(map(str, [f"omni{camera}", *K[[0, 4, 2, 5]], *D])))
        label = f"Omnidirectional camera {camera} relative to Omnidirectional sensor, T_OrefP{camera}"
        poses.append(",".join(map(str, [label, *(-R.T @ T / 1000), *Rotation.from_matrix(R.T).as_quat()])))
        (run / f"omni_image{camera}").mkdir(parents=True)
        for frame, time in enumerate(("14_891197", "15_091197")):
            image = np.full((480, 752, 3), 10 * frame + camera, np.uint8)
            cv2.imwrite(str(run / f"omni_image{camera}/frame{frame:06d}_2018_09_04_18_18_{time}.png"), image)
    poses.append("Front left wheel relative to Rover, T_RWfl,0.256,0.285,0.033,-,-,-,-")
    (tmp_path / "cameras_intrinsics.txt").write_text("\n".join(lenses))
    (tmp_path / "rover_transforms.txt").write_text("\n".join(poses))
    (run / "global-pose-utm.txt").write_text("# time [s], x [m]\n1.536099494e+09,625000,5041000,30,0,0,0,1\n")
    return run


def test_an_enav_run_is_a_vertical_rig_on_unix_time(data, enav_run):
    recording = open_recording(enav_run)
    second = datetime.datetime(2018, 9, 4, 22, 18, 14, tzinfo=datetime.timezone.utc).timestamp()
    assert [
        (frame.stamp - int(second) * 10**9, frame.left[0, 0], frame.right[0, 0]) for frame in recording.frames()
    ] == [
        (891_197_000, 0, 1),
        (1_091_197_000, 10, 11),
    ]
    np.testing.assert_allclose(invert(recording.rig.T_right_left)[:3, 3], (0, 0.123, 0), atol=0.004)
    np.testing.assert_allclose(recording.truth.poses[0, :3, 3], (625000, 5041000.004, 31.056), atol=1e-3, rtol=0)
    factory = read_calibration(data / "enav/omni_factory_calibration.yaml")
    np.testing.assert_allclose(factory.T_right_left, recording.rig.T_right_left, atol=1e-5)


def test_kitti_s_accelerations_add_up_to_the_change_in_its_true_velocity(data):
    recording = open_recording(data / DRIVE)
    rig, poses, seconds = (
        recording.rig,
        recording.truth.poses,
        (recording.truth.stamps - recording.truth.stamps[0]) / 1e9,
    )
    forces = np.einsum("nij,nj->ni", poses[:, :3, :3] @ rig.R_left_imu, recording.imu.accelerations) - (0, 0, 9.81)
    velocities = np.gradient(poses[:, :3, 3], seconds, axis=0)
    change = velocities[-5:].mean(axis=0) - velocities[:5].mean(axis=0)
    assert np.linalg.norm(change) > 5
    assert forces[2:-2].mean(axis=0) * (seconds[-3] - seconds[2]) == pytest.approx(change, abs=0.7)
    assert rig.imu_position == pytest.approx([-0.32, 0.72, -1.08], abs=0.05)  # by KITTI's drawing of the car


def test_euroc_gives_its_accelerometer_with_its_place_and_noise(data):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 10)
    chain = yaml.safe_load((data / "calibration/kalibr/camchain-imucam-euroc.yaml").read_text())
    assert recording.rig.imu_position == pytest.approx(np.reshape(chain["cam0"]["T_cam_imu"], (4, 4))[:3, 3], abs=1e-6)
    assert recording.rig.imu_noise == (1.6968e-4, 1.9393e-5, 2e-3, 3e-3)
    assert np.linalg.norm(np.array(accelerations(recording))[:, 1:].mean(axis=0)) == pytest.approx(9.8, abs=0.7)


@pytest.mark.parametrize("inner", ["", "mav0"])
def test_a_truth_and_a_mounting_beside_euroc_s_layout_are_taken(data, inner):
    recording = open_recording(data / "hard/deck" / inner)
    assert recording.truth.poses[0, :3, 3] == pytest.approx([0.3, 0.05, 0.65])
    assert recording.rig.T_base_left[:3, 3] == pytest.approx([0.3, 0.05, 0.1])
    assert recording.rig.imu_noise is None
