import numpy as np
import pytest

from benchmarks.common import InMemory, load, track
from benchmarks.pas import paper, recovery, wireframe
from vo_ros.base.errors import InputError
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import State
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate


@pytest.fixture(scope="module")
def euroc(data):
    return load("euroc")


@pytest.mark.parametrize(("name", "most"), [("00", 1.6), ("06", 0.8), ("0001", 0.45)])
def test_kitti_drifts_little_also_on_every_third_frame_and_backwards(data, name, most):
    recording = load(name)
    for variant, limit in ((recording, most), (recording.every(3), 1.5 * most), (recording.backwards(), 1.5 * most)):
        run = track(variant)
        assert run.lost == 0
        assert run.scores.drift.percent < limit


def test_the_search_finds_steps_that_refinement_alone_does_not(data):
    sparse = load("0001").every(5)
    assert track(sparse, recovery_budget=0).scores.drift.percent < 1
    assert track(sparse, recovery_budget=0, search=False).scores.drift.percent > 5


def test_euroc_is_tracked_with_and_without_the_gyro(euroc):
    for recording, most in ((euroc, 0.008), (euroc.without_gyro(), 0.012)):
        run = track(recording)
        assert run.lost == 0
        assert run.scores.ate < most


def test_a_frame_far_from_the_keyframe_is_found_without_a_gyro(euroc):
    trials = recovery.distant_pairs(euroc, 10)
    assert sum(recovery.is_right(recovery.jump(euroc.rig, *frames)[0], motion) for *frames, motion in trials) >= 8


def test_an_unrelated_frame_gets_no_pose(euroc):
    rig, pairs = recovery.unrelated_pairs(euroc)
    assert {recovery.jump(rig, *pair)[0].state for pair in pairs[::4]} == {State.LOST}


def test_a_bare_corridor_is_tracked():
    run = track(simulate("corridor", seed=4, frames=60, rate=10))
    assert run.lost == 0
    assert run.scores.ate < 0.003 * run.scores.path_length


def test_the_papers_refinement_rejects_the_drift_of_a_gyro():
    assert wireframe.position_errors(5, refinement="kernel").mean() < 0.012
    assert wireframe.position_errors(5, refinement="none").mean() > 0.03


def test_the_paper_preset_bears_the_greatest_drift_of_the_papers_sweep():
    assert paper.mean_error(5, 5.0, seeds=(0,)) < 0.03
    assert paper.mean_error(5, 5.0, seeds=(0,), refinement="none") > 0.3


def test_the_paper_preset_finds_the_true_step_on_a_grid_of_2_cm():
    drive = simulate("office", frames=3, rate=5, size=(320, 240), gyro_bias=0.0)
    truth = invert(drive.truth.poses[0]) @ drive.truth.poses[1]
    step = track(drive, **paper.PAPER | {"refinement": "none"}).estimates[1].pose[:3, 3]
    np.testing.assert_allclose(step, truth[:3, 3], atol=0.03)
    np.testing.assert_allclose(step, np.round(step / 0.02) * 0.02, atol=0.002)


def test_after_a_blind_stretch_the_keyframe_is_found_again_and_the_pose_glides_there():
    drive = simulate("office", frames=50, rate=10, size=(320, 240), speed=0.3)
    frames = list(drive.frames())
    # The robot stands for a moment, is blind while it moves on, and so cannot coast to the right place.
    order = [0, 0, 0, None, None, None, *range(14, 30)]
    blank = np.zeros_like(frames[0].left)
    images = [(blank, blank) if index is None else (frames[index].left, frames[index].right) for index in order]
    run = track(InMemory(drive, (Frame(frame.stamp, *pair) for frame, pair in zip(frames, images, strict=False))))

    truth = (invert(drive.truth.poses[0]) @ drive.truth.poses)[:, :3, 3]
    positions = run.trajectory.poses[:, :3, 3]
    assert [each.state is State.LOST for each in run.estimates] == [index is None for index in order]
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.25 * np.linalg.norm(truth[14])
    np.testing.assert_allclose(positions[-1], truth[29], atol=0.01)


def test_a_rig_whose_disparities_are_all_off_learns_it():
    drive = simulate("office", frames=80, rate=10)
    # Averaging with the next column moves the right image by half a pixel.
    frames = [Frame(each.stamp, each.left, each.right // 2 + np.roll(each.right, 1, 1) // 2) for each in drive.frames()]
    poses = track(InMemory(drive, frames)).trajectory.poses
    travelled, true = (np.linalg.norm(each[-1, :3, 3] - each[-30, :3, 3]) for each in (poses, drive.truth.poses))
    assert travelled == pytest.approx(true, rel=0.005)


@pytest.mark.parametrize("settings", [{}, {"refinement": "none"}, {"refinement": "kernel"}, {"window_size": 1}])
def test_noise_and_tiny_images_give_a_valid_pose_and_a_picture(settings):
    drive, rng = simulate("office", frames=4, size=(64, 48)), np.random.default_rng(0)
    odometry = Odometry(drive.rig, **settings)
    noise = [Frame(drive.frame(3).stamp + k * 10**8, *rng.integers(0, 256, (2, 48, 64), np.uint8)) for k in (1, 2)]
    for frame in (*drive.frames(), *noise):
        estimate = odometry.track(frame)
        assert np.linalg.det(estimate.pose) == pytest.approx(1)
        assert np.isfinite(estimate.pose_covariance).all()
        assert odometry.debug_image().shape == (96, 64, 3)


def test_stamps_that_come_in_bursts_lose_no_frame(data):
    recording = load("06")
    frames = list(recording.frames())
    early = [
        Frame(frames[k - 1].stamp + 1000, each.left, each.right) if k % 7 == 6 else each
        for k, each in enumerate(frames)
    ]
    regular, uneven = track(recording), track(InMemory(recording, early))
    assert uneven.lost == 0
    np.testing.assert_allclose(uneven.trajectory.poses[:, :3, 3], regular.trajectory.poses[:, :3, 3], atol=0.1)


def test_a_guess_that_is_no_pose_is_refused_and_changes_nothing():
    drive = simulate("office", frames=2, size=(160, 120))
    odometry = Odometry(drive.rig)
    odometry.track(drive.frame(0))
    with pytest.raises(InputError, match="guess"):
        odometry.track(drive.frame(1), guess=np.full((4, 4), np.nan))
    assert odometry.track(drive.frame(1)).state is State.TRACKING


def test_edges_are_found_only_where_they_are_needed_and_the_poses_do_not_depend_on_that():
    drive = InMemory(simulate("office", 0, 40, size=(320, 240)))
    on_demand, odometry, poses = track(drive), Odometry(drive.rig), []
    stereo = EdgeStereo(odometry.rectified_rig, EdgeSettings())
    for item in drive:
        if isinstance(item, Frame):
            poses.append(odometry.track(item, first_stage=stereo.match(Rectifier(drive.rig).rectify(item))).pose)
        else:
            odometry.add_gyro(item)
    assert np.array_equal(poses, on_demand.trajectory.poses)
    assert 0.05 < np.mean([each.milliseconds["edges"] > 0 for each in on_demand.estimates]) < 0.6
