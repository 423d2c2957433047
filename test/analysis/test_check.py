import dataclasses
import itertools

import cv2
import numpy as np
import pytest
from support import faults
from support.recordings import Held, excerpt
from support.textures import blotches, warped

from vo_ros.analysis.check.gyro import judge_gyro
from vo_ros.analysis.check.gyro_fit import fit_gyro
from vo_ros.analysis.check.pictures import judge_pictures, look_at_picture
from vo_ros.analysis.check.report import Report, check_recording
from vo_ros.analysis.check.timing import judge_frames, judge_imu_rate
from vo_ros.analysis.check.turns import Step, StepFinder
from vo_ros.analysis.check.watch import InputWatch
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, make_pose, rotation_angle, rotation_exp
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame, GyroSample, ImuSample

DRIVE = "kitti_raw/2011_09_26/2011_09_26_drive_0001_sync"
CAMERA = Camera(240, 160, [[200, 0, 120], [0, 200, 80], [0, 0, 1]])
RIG = Rig(CAMERA, CAMERA, make_pose(translation=(-0.1, 0, 0)), rotation_exp(np.array([0.3, -1.0, 0.7])))
STEP = 100_000_000


def alarms(findings):
    return {finding.check: finding.sentence for finding in findings if finding.is_alarm}


def wall(frames=4, disparity=8):
    """A still rig before a textured wall."""
    texture = blotches(shape=(160, 300))
    images = tuple(np.ascontiguousarray(texture[:, start : start + 240]) for start in (30, 30 + disparity))
    return Held(RIG, (Frame(2 * STEP * index, *images) for index in range(frames)))


def swinging(amplitudes=(0.4, 0.3, 0.5), seconds=6):
    """A gyro at 200 Hz with a bias, and the camera's true poses at 10 Hz."""
    random = np.random.default_rng(0)
    samples, poses, rotation = [], {}, np.eye(3)

    def rate(tick):
        return np.array(amplitudes) * np.sin(tick / 200 * np.array([2.1, 3.3, 4.7]))

    for tick in range(200 * seconds):
        stamp = tick * STEP // 20
        samples.append(GyroSample(stamp, RIG.R_left_imu.T @ rate(tick) + 0.02 + random.normal(0, 0.002, 3)))
        if tick % 20 == 0:
            poses[stamp] = make_pose(rotation @ rotation_exp(random.normal(0, 2e-4, 3)))
        rotation = rotation @ rotation_exp(rate(tick + 0.5) / 200)
    return Held(RIG, samples), poses


def steps_of(poses):
    return [Step(start, end, invert(poses[start]) @ poses[end]) for start, end in itertools.pairwise(poses)]


def gyro_findings(recording, steps):
    stamps, rates = zip(*((item.stamp, item.rate) for item in recording if isinstance(item, GyroSample)), strict=True)
    fit = fit_gyro(steps, np.array(stamps), np.array(rates), recording.rig.imu_time_offset)
    return judge_gyro(fit, recording.rig)


@pytest.fixture(scope="module", params=["euroc/MH_01_easy", DRIVE], ids=["EuRoC", "KITTI"])
def real(request, data):
    """The first seconds of a real recording, and the steps that vision sees in them."""
    recording = excerpt(open_recording(data / request.param), 50)
    rectifier = Rectifier(recording.rig)
    finder = StepFinder(rectifier.rig)
    return recording, [step for frame in recording.frames() if (step := finder.add(rectifier.rectify(frame)))]


def test_a_clean_real_recording_raises_no_alarm(real):
    recording, steps = real
    assert alarms(check_recording(excerpt(recording, 3).without_gyro()).findings) == {}
    findings = gyro_findings(recording, steps)
    assert alarms(findings) == {}
    assert {finding.check for finding in findings} == {"imu_units", "imu_axes", "imu_offset", "imu_bias"}


@pytest.mark.parametrize("fault", faults.OF_CAMERAS)
def test_a_fault_of_real_cameras_is_named_and_nothing_else(real, fault):
    spoil, check, words = faults.OF_CAMERAS[fault]
    report = check_recording(spoil(excerpt(real[0], 2).without_gyro()))
    assert list(alarms(report.findings)) == [check]
    assert words in alarms(report.findings)[check]
    assert not report.is_fit


@pytest.mark.parametrize("fault", faults.OF_IMU)
def test_a_fault_of_a_real_imu_is_named_and_nothing_else(real, fault):
    spoil, check, words = faults.OF_IMU[fault]
    findings = gyro_findings(spoil(real[0]), real[1])
    assert list(alarms(findings)) == [check]
    assert words in alarms(findings)[check]
    assert not Report(findings).is_fit


@pytest.mark.parametrize("real", ["euroc/MH_01_easy"], indirect=True)
def test_the_mounting_and_offset_of_euroc_are_recovered(real):
    recording, steps = real
    mounting = Report(gyro_findings(faults.late_imu(recording).changed(R_left_imu=None), steps)).mounting
    assert rotation_angle(np.array(mounting["R_left_imu"]) @ recording.rig.R_left_imu.T) < np.radians(1)
    assert mounting["imu_time_offset"] == pytest.approx(0.030, abs=0.005)


def test_images_that_are_rectified_already_are_recognised(data):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 2).without_gyro()
    findings = check_recording(recording.changed(frame=Rectifier(recording.rig).rectify)).findings
    assert "--rectified" in alarms(findings)["rows"]


@pytest.mark.parametrize("rows", [-2, 1, 9])
def test_the_row_offset_is_measured(rows):
    (finding,) = [finding for finding in check_recording(faults.rows_off(wall(), rows)).findings if finding.is_alarm]
    assert finding.values["offset_px"] == pytest.approx(rows, abs=0.05)


def test_a_camera_that_has_rolled_shows_in_the_rows():
    roll = cv2.getRotationMatrix2D((120, 80), 1.5, 1)
    rolled = wall().changed(frame=lambda frame: Frame(frame.stamp, frame.left, warped(frame.right, roll)))
    assert "rows are off" in alarms(check_recording(rolled).findings)["rows"]


def test_the_depth_of_the_scene_is_held_against_the_rig():
    def depth(recording):
        return next(finding for finding in check_recording(recording).findings if finding.check == "depth")

    assert depth(wall()).values == pytest.approx({"nearest_m": 0.3, "farthest_m": 10, "scene_m": 2.5}, rel=0.01)
    assert "widen the baseline" in depth(wall(disparity=1)).remedy


def test_one_image_on_both_topics_and_a_negative_baseline_are_faults():
    assert "same image" in alarms(check_recording(wall(disparity=0)).findings)["stereo"]
    report = check_recording(wall().changed(T_right_left=invert(RIG.T_right_left)))
    assert "swap the cameras" in alarms(report.findings)["calibration"]


def test_a_calibration_without_a_size_that_was_made_for_larger_images_is_named():
    larger = Camera(240, 160, np.diag([1.5, 1.5, 1]) @ CAMERA.matrix)
    findings = check_recording(wall().changed(left=larger, right=larger)).findings
    assert "middle of a 360x240 image" in alarms(findings)["calibration"]


BOARD = np.kron(np.random.default_rng(0).integers(60, 200, (6, 8)), np.ones((40, 40))).astype(np.uint8)


@pytest.mark.parametrize(
    ("left", "check", "words"),
    [
        (BOARD // 10, "exposure", "too dark"),
        (cv2.add(BOARD, 150), "exposure", "overexposed"),
        (BOARD // 3, "exposure", "exposures differ"),
        (cv2.GaussianBlur(BOARD, (0, 0), 4), "blur", "blurred by"),
        (np.full_like(BOARD, 120), "texture", "too little texture"),
    ],
)
def test_poor_pictures_are_named(left, check, words):
    assert alarms(judge_pictures([[look_at_picture(BOARD)] * 2])) == {}
    assert words in alarms(judge_pictures([[look_at_picture(left), look_at_picture(BOARD)]]))[check]


def test_poor_timing_is_named():
    stamps = [STEP * frame for frame in range(40)]
    assert alarms(judge_frames(stamps, [1_000_000])) == {}
    found = alarms(judge_frames(stamps[:10] + stamps[20:], [-8_000_000]))
    assert "the longest 1.10 s" in found["gaps"]
    assert "8.0 ms apart" in found["skew"]
    assert "only 2 frames a second" in alarms(judge_frames(stamps[::5], []))["frame_rate"]
    assert "pauses for up to 1.10 s" in judge_imu_rate(np.array(stamps[:10] + stamps[20:]), np.zeros((30, 3))).text


def test_the_bias_is_measured_and_a_stated_offset_is_no_fault():
    recording, poses = swinging()
    findings = gyro_findings(faults.late_imu(recording).changed(imu_time_offset=0.03), steps_of(poses))
    assert alarms(findings) == {}
    np.testing.assert_allclose(findings[-1].values["rad_per_s"], 0.02, atol=0.002)


def test_a_still_rig_tells_nothing_and_one_axis_gives_no_rotation():
    recording, poses = swinging((0, 0, 0))
    assert [finding.verdict for finding in gyro_findings(recording, steps_of(poses))] == ["unknown"]
    recording, poses = swinging((0, 0.5, 0))
    report = Report(gyro_findings(recording, steps_of(poses)))
    assert (alarms(report.findings), list(report.mounting)) == ({}, ["imu_time_offset"])


def test_a_body_frame_id_shows_in_the_gyro():
    recording, poses = swinging()
    findings = gyro_findings(recording.changed(R_left_imu=R_BODY_OPTICAL @ RIG.R_left_imu), steps_of(poses))
    assert "body frame id" in alarms(findings)["frame_id"]


@pytest.mark.parametrize(("R_base_left", "said"), [(R_BODY_OPTICAL, 0), (np.eye(3), 1)])
def test_a_body_frame_id_shows_in_the_motion(R_base_left, said):
    watch = InputWatch(dataclasses.replace(RIG, T_base_left=make_pose(R_base_left)))
    lines = [line for n in range(70) for line in watch.add_pose(n * STEP, make_pose(translation=(0, 0, 0.1 * n)))]
    assert ["body frame id" in line for line in lines] == [True] * said


def test_the_watch_says_a_fault_once_and_drops_it_when_it_is_mended():
    watch = InputWatch(RIG)
    lines = [line for frame in faults.swapped(wall(20)).frames() for line in watch.add_frame(frame)]
    assert ["swapped" in line for line in lines] == [True]
    assert watch.faults == lines
    for frame in wall().frames():
        assert watch.add_frame(dataclasses.replace(frame, stamp=100 * frame.stamp + 200 * STEP)) == []
    assert watch.faults == []


@pytest.mark.parametrize("fault", [None, *faults.OF_IMU])
def test_the_watch_names_an_imu_s_fault_from_the_poses(fault):
    recording, poses = swinging(seconds=4)
    spoil, _, words = faults.OF_IMU.get(fault, (lambda same: same, None, None))
    recording = spoil(recording)
    watch = InputWatch(recording.rig)
    for sample in recording:
        watch.add_gyro(sample)
    lines = [line for stamp, pose in poses.items() for line in watch.add_pose(stamp, pose)]
    assert [words in line for line in lines] == [True] * bool(fault)


@pytest.mark.parametrize(
    ("reading", "words"),
    [(9.8, None), (1.0, "in g"), (0.2, "no gravity"), (0.0, "zeros"), (980.0, "units"), (-9.8, "signs")],
)
def test_an_accelerometers_fault_is_named(reading, words):
    samples = [ImuSample(tick * STEP // 20, np.zeros(3), (0, 0, reading)) for tick in range(130)]
    rig = dataclasses.replace(RIG, T_base_left=make_pose(RIG.R_left_imu.T))
    findings = check_recording(Held(rig, [*samples, *wall()])).findings
    (finding,) = (each for each in findings if each.check == "accelerometer")
    assert finding.is_alarm == bool(words)
    assert (words or "9.80") in finding.sentence
