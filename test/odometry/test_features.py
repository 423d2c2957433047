import numpy as np
import pytest
from support.drives import Drive
from support.trials import differences, estimates_of, poses_of

from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert, pose_from_vector
from vo_ros.odometry.estimate import State
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

pytestmark = pytest.mark.parametrize("method", ["keyframe", "mer"])


@pytest.fixture(scope="module")
def office():
    return Drive("office", frames=6, rate=5.0)


def test_a_run_repeats_exactly(office, method):
    np.testing.assert_array_equal(*(poses_of(estimates_of(office.rig, office, method)) for _ in range(2)))


def test_the_debug_image_marks_the_features(office, method):
    odometry = Odometry(office.rig, method)
    assert odometry.debug_image() is None
    for frame in office.frames():
        estimate = odometry.track(frame)
    assert (odometry.debug_image() == (0, 220, 0)).all(axis=2).sum() > estimate.features > 50


def test_an_unrelated_scene_is_not_taken_for_the_old_one(office, method):
    upside_down = [Frame(frame.stamp, frame.left[::-1], frame.right[::-1]) for frame in office.frames()]
    estimates = estimates_of(office.rig, list(office.frames())[:3] + upside_down[3:], method)
    assert [estimate.state for estimate in estimates[2:]] == [State.TRACKING, State.LOST, *[State.TRACKING] * 2]


def test_a_camera_that_rolls_about_its_axis_is_followed(method):
    scene = simulate("office", frames=1, size=(320, 240))
    truth = [pose_from_vector(np.radians([0, 0, 0, 0, 0, 5 * step])) for step in range(14)]
    frames = []
    for step, pose in enumerate(scene.truth.poses[0] @ truth):
        images = (scene.render(camera)[0] for camera in (pose, pose @ invert(scene.rig.T_right_left)))
        frames.append(Frame(to_stamp(step / 10), *images))
    estimates = estimates_of(scene.rig, frames, method)
    assert {estimate.state for estimate in estimates} == {State.TRACKING}
    np.testing.assert_array_less(differences(poses_of(estimates), truth).max(axis=0), (0.02, 0.3))


def test_noise_is_never_tracked(office, method):
    random = np.random.default_rng(0)
    noise = [Frame(frame.stamp, *random.integers(0, 256, (2, 240, 320), np.uint8)) for frame in office.frames()]
    assert State.TRACKING not in {estimate.state for estimate in estimates_of(office.rig, noise, method)}


@pytest.mark.parametrize("settings", [{"min_depth": 1e-3, "feature_count": 10_000}, {"min_depth": 100.0}], ids=str)
@pytest.mark.parametrize("size", [(32, 32), (160, 120)], ids=str)
def test_extreme_sizes_and_settings_give_finite_poses(method, size, settings):
    drive = Drive("office", size=size, frames=3)
    assert np.isfinite(poses_of(estimates_of(drive.rig, drive, method, **settings))).all()
