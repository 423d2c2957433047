"""The method `mono` from images to metres. No test aligns the scale."""

import dataclasses
import functools
import itertools

import cv2
import numpy as np
import pytest
from support.drives import Drive
from support.trials import differences, estimates_of, poses_of

from vo_ros.analysis.scores import distances_along, drift, from_first, pooled
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, State
from vo_ros.odometry.ground.odometry import NO_SCALE
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

CAR, HUSKY = 1.65, 0.45  # m, the cameras' heights
STILL = (0.01, 0.1)  # m and degrees


@functools.cache
def drive(scene, frames, size=(320, 240), rate=10.0, **options):
    return Drive(scene, size=size, rate=rate, frames=frames, stereo=False, **options)


def road():
    return drive("road", 36, (480, 200))


def track(recording, height, change=lambda _, image: image, **settings):
    frames = [Frame(frame.stamp, change(k, frame.left)) for k, frame in enumerate(recording.frames())]
    return estimates_of(recording.rig, frames, "mono", camera_height=height, **{"feature_count": 500} | settings)


def scale(estimates, recording, first, last=None):
    ways = [distances_along(poses[first:last])[-1] for poses in (poses_of(estimates), recording.truth.poses)]
    return ways[0] / ways[1]


def states(estimates):
    return [state for state, _ in itertools.groupby(estimate.state for estimate in estimates)]


@pytest.fixture(scope="module")
def on_the_road():
    return track(road(), CAR)


def test_without_a_height_it_asks_for_one():
    with pytest.raises(InputError, match="--camera-height"):
        Odometry(road().rig, "mono")


def test_one_thread_gives_the_very_same_trajectory(on_the_road):
    assert np.array_equal(poses_of(track(road(), CAR, threads=1)), poses_of(on_the_road))


def test_the_cues_of_the_thesis_give_metres_too():
    estimates = track(
        drive("road", 12, (480, 200)), CAR, dense_cue="sad", points_cue="sift", ground_variances="histograms"
    )
    assert states(estimates) == [State.INITIALISING, State.TRACKING]
    assert scale(estimates, drive("road", 12, (480, 200)), 4) == pytest.approx(1.0, abs=0.04)


def test_it_initialises_and_then_gives_metres_from_the_first_frame(on_the_road):
    assert states(on_the_road) == [State.INITIALISING, State.TRACKING]
    assert on_the_road[1].pose_covariance[0, 0] >= UNKNOWN_VARIANCE
    assert NO_SCALE in on_the_road[1].warnings
    errors = poses_of(on_the_road)[3:, :3, 3] - from_first(road().truth.poses)[3:, :3, 3]
    assert np.linalg.norm(errors[-1]) < 0.02 * distances_along(road().truth.poses)[-1]
    sigmas = np.sqrt([np.diag(estimate.pose_covariance)[:3] for estimate in on_the_road[3:]])
    assert (np.abs(errors) < 3 * sigmas).mean() > 0.95
    assert sigmas.max() < 1.0


def test_the_twist_and_the_points_are_metric_too(on_the_road):
    speeds = 10 * np.diff(distances_along(road().truth.poses))
    first = next(k for k, estimate in enumerate(on_the_road) if estimate.state is State.TRACKING)
    assert [estimate.twist[2] for estimate in on_the_road[first:]] == pytest.approx(speeds[first - 1 :], rel=0.05)
    x, y, z = np.vstack([estimate.points for estimate in on_the_road[:8]]).T
    assert np.median(y[(np.abs(x) < 3) & (z < 16)]) == pytest.approx(CAR, abs=0.15)


@pytest.mark.parametrize("pitch", [-10.0, 25.0])
def test_a_wrong_pitch_does_no_harm(pitch):
    recording = drive("husky", 14)
    estimates = track(recording, HUSKY, camera_pitch=pitch)
    assert scale(estimates, recording, 8) == pytest.approx(1.0, abs=0.03)
    assert np.degrees(np.arcsin(estimates[-1].ground.normal[2])) == pytest.approx(8.0, abs=1.0)


def test_after_five_black_frames_it_goes_on_with_the_scale():
    estimates = track(road(), CAR, lambda k, image: image * (not 15 <= k < 20))
    assert [k for k, estimate in enumerate(estimates) if estimate.state is State.LOST] == list(range(15, 20))
    assert states(estimates[20:]) == [State.TRACKING]
    for first in range(14, 34):
        assert scale(estimates, road(), first, first + 2) == pytest.approx(1.0, abs=0.1)
    assert scale(estimates, road(), 20) == pytest.approx(1.0, abs=0.03)


def test_changes_of_exposure_do_no_harm():
    estimates = track(road(), CAR, lambda k, image: cv2.convertScaleAbs(image, alpha=(1.0, 0.4, 1.4)[k // 6 % 3]))
    assert states(estimates[3:]) == [State.TRACKING]
    assert scale(estimates, road(), 3) == pytest.approx(1.0, abs=0.03)


def test_the_scale_holds_behind_a_truck():
    recording = simulate("follow", seed=1, frames=125, size=(480, 360), stereo=False)
    estimates = track(recording, CAR, feature_count=800)
    assert states(estimates[3:]) == [State.TRACKING]
    assert recording.depth(105)[250, 240] < 0.9 * recording.depth(0)[250, 240], "the truck should hide the road"
    assert scale(estimates, recording, 105) == pytest.approx(1.0, abs=0.05)


def test_a_husky_keeps_its_scale_through_stops_turns_reversing_and_a_ramp():
    recording = drive("husky", 210, rate=5.0)
    estimates = track(recording, HUSKY)
    assert State.LOST not in states(estimates)
    for first, last in ((5, 40), (77, 95), (98, 118), (142, 160), (160, 185), (185, 210)):
        assert scale(estimates, recording, first, last) == pytest.approx(1.0, abs=0.05)
    poses, truth = poses_of(estimates), from_first(recording.truth.poses)
    np.testing.assert_array_less(differences(poses[43:50], poses[[43] * 7]).max(axis=0), STILL)
    np.testing.assert_array_less(differences(poses[-1:], truth[-1:])[0], (0.5, 2.0))
    assert np.diff(distances_along(poses[5:])).max() < 0.16 * 1.75


@pytest.mark.parametrize("width", [0, 160, 420])
def test_a_standing_robot_stays_put_while_something_passes(width):
    recording, random = drive("husky", 14), np.random.default_rng(0)
    frames = list(recording.frames())
    thing = cv2.resize(random.integers(0, 255, (30, 50), np.uint8), (420, 240))[:, :width]
    for k in range(1, 46):
        canvas = np.pad(frames[13].left + random.normal(0, 2, (240, 320)), ((0, 0), (600, 600)))
        canvas[:, 20 * k + 20 : 20 * k + 20 + width] = thing
        frames.append(Frame(frames[13].stamp + to_stamp(0.1 * k), canvas[:, 600:-600].clip(0, 255).astype(np.uint8)))
    estimates = estimates_of(recording.rig, frames, "mono", camera_height=HUSKY)
    poses = poses_of(estimates[13:])
    np.testing.assert_array_less(differences(poses, poses[[0] * len(poses)]).max(axis=0), STILL)
    assert estimates[-1].state is State.TRACKING


def test_a_sudden_turn_is_recovered_by_descriptors():
    recording = drive("husky", 14)
    frames, turn = list(recording.frames()), cv2.Rodrigues(np.array([0.0, 0.35, 0.0]))[0]
    matrix = recording.rig.left.matrix
    turned = cv2.warpPerspective(frames[-1].left, matrix @ turn.T @ np.linalg.inv(matrix), (320, 240))
    frames[-1] = dataclasses.replace(frames[-1], left=turned)
    estimates = estimates_of(recording.rig, frames, "mono", camera_height=HUSKY)
    expected = from_first(recording.truth.poses)[-1:]
    expected[0, :3, :3] = expected[0, :3, :3] @ turn
    assert estimates[-1].state is State.TRACKING
    np.testing.assert_array_less(differences(poses_of(estimates[-1:]), expected)[0], (0.05, 0.5))


def test_a_gyro_keeps_the_heading_in_the_dark():
    recording = drive("husky", 70, rate=5.0)
    dark = recording.truth.stamps[52]
    items = [
        Frame(item.stamp, 0 * item.left) if isinstance(item, Frame) and item.stamp > dark else item
        for item in recording
    ]
    estimates = estimates_of(recording.rig, items, "mono", camera_height=HUSKY, feature_count=300)
    assert estimates[-1].state is State.LOST
    assert differences(poses_of(estimates[-1:]), from_first(recording.truth.poses)[-1:])[0, 1] < 2.0


def test_no_point_comes_from_inside_a_box():
    odometry, box = Odometry(road().rig, "mono", camera_height=CAR), Box("tram", 0.0, 0.0, 150.0, 199.0)
    pixels = []
    for k, frame in enumerate(itertools.islice(road().frames(), 14)):
        estimate = odometry.track(frame, boxes=[box] if k >= 4 else [])
        if k >= 4:
            pixels.append(
                odometry.rectified_rig.project((estimate.points - estimate.pose[:3, 3]) @ estimate.pose[:3, :3])
            )
    pixels = np.vstack(pixels)
    assert len(pixels) > 100
    assert not inside_boxes(pixels, [dataclasses.replace(box, right=147.0)]).any()
    assert odometry.debug_image().shape == (200, 480, 3)


def test_noise_gives_no_made_up_scale():
    random = np.random.default_rng(0)
    estimates = track(drive("husky", 14), HUSKY, lambda _, image: random.integers(0, 255, image.shape, np.uint8))
    assert states(estimates) == [State.INITIALISING]
    assert not poses_of(estimates)[:, :3, 3].any()


def real_poses(source, frames=None):
    recording = open_recording(source, mono=True)
    estimates = estimates_of(recording.rig, itertools.islice(recording.frames(), frames), "mono", camera_height=CAR)
    return poses_of(estimates), recording.truth.poses[:frames]


def test_drift_on_short_real_drives(data):
    sources = data / "kitti_odometry/sequences/06", *data.glob("kitti_raw/*/*drive_0001_sync")
    assert pooled(drift(*real_poses(source)) for source in sources).percent < 1.5


def test_drift_on_a_hilly_real_drive(data):
    found = drift(*real_poses(data / "kitti_odometry/sequences/09", 220), lengths=(100, 200))
    assert found.percent < 2.0
    assert found.degrees_per_metre < 0.005
