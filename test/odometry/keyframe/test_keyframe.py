import dataclasses

import numpy as np
import pytest
from support.drives import Drive
from support.textures import warped
from support.trials import differences, estimates_of, poses_of, truth_of, with_images

from vo_ros.analysis.scores import drift
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.odometry.estimate import State
from vo_ros.odometry.keyframe.landmarks import patch_warps, project
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame


@pytest.fixture(scope="module")
def office():
    return Drive("office", frames=24, rate=5.0)


def test_patch_warps_invert_the_numeric_derivative_of_projection():
    rig, random = RectifiedRig(640, 480, 500.0, 320.0, 240.0, 0.2), np.random.default_rng(0)
    pose = pose_from_vector(np.array([0.3, -0.1, 0.5, 0.1, -0.2, 0.3]))
    points, axes = random.uniform((-1, -1, 3), (1, 1, 6), (9, 3)), np.tile(1e-5 * np.eye(3, 2), (9, 1, 1))
    pixels, depths = project(rig, pose, points)
    steps = np.stack([project(rig, pose, points + axes[:, :, k])[0] - pixels for k in (0, 1)], axis=2)
    np.testing.assert_allclose(patch_warps(rig, pose, axes, pixels, depths) @ steps, [np.eye(2)] * 9, atol=1e-4)


@pytest.mark.parametrize("settings", [{"detector": "censure"}, {"masks": False}, {"window_size": 1}], ids=str)
def test_each_choice_follows_a_drive(office, settings):
    estimates = estimates_of(office.rig, office, "keyframe", **settings)
    assert 2 < sum(len(estimate.points) > 0 for estimate in estimates) < len(estimates)
    np.testing.assert_array_less(differences(poses_of(estimates), truth_of(office)).max(axis=0), (0.03, 0.3))


def test_a_camera_that_is_carried_back_while_covered_finds_its_old_keyframes(office):
    frames = list(office.frames())
    dark = Frame(0, 0 * frames[0].left, 0 * frames[0].right)
    standing = with_images([frames[2]] * 8, lambda index, side, image: image ^ np.uint8(index % 2))  # not frozen
    shown = [*frames[:10], *[dark] * 6, *standing]
    restamped = [dataclasses.replace(new, stamp=old.stamp) for new, old in zip(shown, frames, strict=True)]
    estimates = estimates_of(office.rig, restamped, "keyframe")
    assert estimates[16].state is State.TRACKING
    off = differences(poses_of(estimates)[[15, -1]], truth_of(office)[[2, 2]])[:, 0]
    assert off[0] > 0.5
    assert off[1] < 0.01


def test_a_disparity_offset_is_learned_instead_of_scaling_the_drive(office):
    shifted = with_images(office, lambda _, side, image: warped(image, [[1, 0, 0.5 * side], [0, 1, 0]]))
    poses, truth = poses_of(estimates_of(office.rig, shifted, "keyframe")), truth_of(office)
    assert differences(poses[[12]], poses[[-1]])[0, 0] == pytest.approx(
        differences(truth[[12]], truth[[-1]])[0, 0], 0.01
    )


def test_drift_on_a_real_drive(data):
    recording = open_recording(data / "kitti_odometry" / "sequences" / "06")
    assert drift(poses_of(estimates_of(recording.rig, recording, "keyframe")), recording.truth.poses).percent < 0.75
