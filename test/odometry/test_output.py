"""What a robot may rely on from every stereo method, whatever happens in front of the cameras or to the gyro."""

import functools
import itertools

import numpy as np
import pytest
from support.drives import Drive
from support.trials import (
    STEREO_METHODS,
    T_TURNED_CAMERA,
    differences,
    estimates_of,
    poses_of,
    truth_of,
    turned_images,
    turned_rig,
    with_images,
    with_rates,
)

from vo_ros.backend.gyro_monitor import DISAGREEMENT
from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert, pose_to_vector, rotation_log
from vo_ros.odometry.estimate import State
from vo_ros.odometry.output import LOST
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.frames import Frame, GyroSample

pytestmark = pytest.mark.parametrize("method", STEREO_METHODS)

RATE = 10.0  # Hz
ON_TRACK = (0.05, 0.5)  # m and degrees, over a drive of 4 m
STILL = (0.01, 0.1)


@functools.cache
def drive(scene="office", frames=50, **options):
    return Drive(scene, rate=RATE, frames=frames, **options)


def assert_follows(estimates, truth, limits=ON_TRACK):
    assert {estimate.state for estimate in estimates} == {State.TRACKING}
    np.testing.assert_array_less(differences(poses_of(estimates), truth).max(axis=0), limits)


def darkened(items, frames):
    """With nothing but sensor noise in these frames."""
    random = np.random.default_rng(0)
    return with_images(
        items, lambda k, _, image: random.integers(8, 12, image.shape, np.uint8) if k in frames else image
    )


def test_a_biased_gyro_does_not_move_a_standing_robot_in_100_frames_6_s_apart(method):
    standing, random = drive(frames=1, speed=0.0), np.random.default_rng(0)
    frame = next(standing.frames())

    def noisy(image):
        return np.clip(image + random.normal(0, 2, image.shape), 0, 255).astype(np.uint8)

    def items():
        for step in range(3000):
            yield GyroSample(to_stamp(step / 5), np.array([0.01, -0.02, 0.005]))
            if step % 30 == 0:
                yield Frame(to_stamp(step / 5), noisy(frame.left), noisy(frame.right))

    estimates = estimates_of(standing.rig, items(), method)
    assert_follows(estimates, [np.eye(4)] * 100, STILL)
    # An error that grows at all would need a new reference frame.
    assert not any(len(estimate.points) for estimate in estimates[1:])


def test_a_person_crossing_does_not_move_a_standing_robot(method):
    crossing = drive("crossing", frames=40)
    poses = poses_of(estimates_of(crossing.rig, crossing, method))
    np.testing.assert_array_less(differences(poses, truth_of(crossing)).max(axis=0), STILL)


@pytest.mark.parametrize("pace", [22, 28, 35])
def test_a_vehicle_that_fills_the_view_does_not_move_a_standing_robot(method, pace):
    standing = drive(frames=36, speed=0.0)
    flank = np.tile(next(drive("terrain", frames=1).frames()).left, (2, 3))

    def passing(index, side, image):
        rear, image = pace * (index - 4) - 15 * side - 400, image.copy()
        columns = np.arange(max(rear, 0), min(rear + 400, image.shape[1]))
        image[:, columns] = flank[: len(image), columns - rear]
        return image

    estimates = estimates_of(standing.rig, with_images(standing, passing), method)
    np.testing.assert_array_less(differences(poses_of(estimates), truth_of(standing)).max(axis=0), STILL)
    assert estimates[-1].state is State.TRACKING


@pytest.mark.parametrize("blank", [range(15, 19), range(15, 37)], ids=["briefly", "for long"])
def test_in_the_dark_the_pose_coasts_then_holds_and_recovers_without_a_jump(method, blank):
    estimates = estimates_of(drive().rig, darkened(drive().frames(), blank), method)
    poses, truth = poses_of(estimates), truth_of(drive())
    steps, true_steps = differences(poses[:-1], poses[1:]), differences(truth[:-1], truth[1:])
    for estimate in estimates[blank.start : blank.stop]:
        assert estimate.state is State.LOST
        assert LOST in estimate.warnings
        assert min(np.diag(estimate.pose_covariance).min(), np.diag(estimate.twist_covariance).min()) > 1e3
    assert steps[blank.start, 0] == pytest.approx(true_steps[blank.start, 0], rel=0.3)
    assert steps[blank.start + 12 : blank.stop - 1].max(initial=0.0) < 1e-9
    assert {estimate.state for estimate in estimates[blank.stop + 2 :]} == {State.TRACKING}
    assert steps[:, 0].max() < 3 * true_steps[:, 0].max()
    np.testing.assert_allclose(steps[-1], true_steps[-1], atol=0.01, rtol=0.2)


def test_the_pose_holds_too_where_each_frame_shows_a_scene_that_the_next_does_not(method):
    random = np.random.default_rng(0)
    walls = [np.kron(random.integers(0, 256, (60, 82), np.uint8), np.ones((4, 4), np.uint8)) for _ in range(25)]

    def flickering(index, side, image):
        return image if index < 10 else walls[index - 10][:, 8 * side :][:, :320]

    estimates = estimates_of(drive().rig, with_images(itertools.islice(drive().frames(), 35), flickering), method)
    assert {estimate.state for estimate in estimates[10:]} == {State.LOST}
    poses = poses_of(estimates[22:])
    assert differences(poses[:-1], poses[1:]).max() < 1e-9


def test_a_start_in_the_dark_waits_at_the_origin(method):
    estimates = estimates_of(drive().rig, darkened(itertools.islice(drive().frames(), 12), range(4)), method)
    assert State.TRACKING not in {estimate.state for estimate in estimates[:4]}
    truth = truth_of(drive())[4:12]
    assert_follows(estimates[4:], invert(truth[0]) @ truth)


def test_tracking_holds_through_jumps_and_differences_of_exposure(method):
    def exposed(index, side, image):
        gain = (1.0, 0.4, 1.4, 0.7)[index // 5 % 4] * (0.7 if side else 1.0)
        return np.clip(gain * image + 10 * side, 0, 255).astype(np.uint8)

    assert_follows(estimates_of(drive().rig, with_images(drive(), exposed), method), truth_of(drive()))


@pytest.mark.parametrize("scene", ["office", "terrain"])
def test_errors_lie_within_three_sigma_of_a_covariance_that_is_of_use(method, scene):
    estimates, truth = estimates_of(drive(scene).rig, drive(scene), method), truth_of(drive(scene))
    assert_follows(estimates, truth)
    pose_scores, twist_scores = [], []
    for estimate, before, now in zip(estimates[1:], truth, truth[1:], strict=False):
        error = np.r_[estimate.pose[:3, 3] - now[:3, 3], rotation_log(estimate.pose[:3, :3] @ now[:3, :3].T)]
        pose_scores.append(error / np.sqrt(np.diag(estimate.pose_covariance)))
        error = estimate.twist - RATE * pose_to_vector(invert(before) @ now)
        twist_scores.append(error / np.sqrt(np.diag(estimate.twist_covariance)))
    for scores in np.abs(pose_scores), np.abs(twist_scores):
        assert np.mean(scores.max(axis=1) < 3) >= 0.95
        assert scores.max() > 0.1


GYRO_FAULTS = {
    "biased": lambda seconds, rate: rate + np.radians([3.0, -2.0, 4.0]),
    "nan": lambda seconds, rate: rate * np.nan if 1 < seconds < 2 else rate,
    "stopping": lambda seconds, rate: None if 1 < seconds < 2.5 else rate,
    "degrees": lambda seconds, rate: np.degrees(rate),
    "mirrored": lambda seconds, rate: rate * (1, 1, -1),
    "mounted wrongly": lambda seconds, rate: np.roll(rate, 1),
}


@pytest.mark.parametrize("fault", GYRO_FAULTS)
def test_a_faulty_gyro_does_no_harm_and_a_wrong_one_is_reported(method, fault):
    estimates = estimates_of(drive().rig, with_rates(drive(), GYRO_FAULTS[fault]), method)
    assert_follows(estimates, truth_of(drive()))
    reported = any(DISAGREEMENT in estimate.warnings for estimate in estimates)
    assert reported == (fault in ("degrees", "mirrored", "mounted wrongly"))


def test_a_real_recording_turned_into_a_vertical_rig_gives_the_turned_trajectory(method, data):
    recording = open_recording(data / "euroc" / "MH_01_easy")
    end = next(recording.frames()).stamp + to_stamp(2.0)
    items = list(itertools.takewhile(lambda item: item.stamp < end, recording))
    level = poses_of(estimates_of(recording.rig, items, method))
    turned = poses_of(estimates_of(turned_rig(recording.rig), turned_images(items), method))
    assert np.ptp(level[:, :3, 3], axis=0).max() > 0.1
    gaps = differences(T_TURNED_CAMERA @ level @ T_TURNED_CAMERA.T, turned)
    np.testing.assert_array_less(gaps.max(axis=0), (0.005, 0.1))
