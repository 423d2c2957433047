import math

import numpy as np
import pytest
from evo.core import metrics
from evo.core.trajectory import PosePath3D

from vo_ros.analysis.scores import associate, drift, pooled, score
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose, pose_from_vector
from vo_ros.geometry.trajectory import Trajectory


def straight(count, step=1.0):
    return np.array([make_pose(translation=(0, 0, step * index)) for index in range(count)])


def wandering(seed, noise):
    steps = np.random.default_rng(0).normal((0, 0, 1, 0, 0, 0), 0.05, (150, 6))
    poses = [np.eye(4)]
    for step in steps + np.random.default_rng(seed).normal(0, noise, steps.shape):
        poses.append(poses[-1] @ pose_from_vector(step))
    return np.array(poses)


def stamped(seconds, poses):
    return Trajectory(np.array([to_stamp(second) for second in seconds]), poses)


def test_published_trajectory_gets_the_figures_of_kittis_own_tool(data):
    def read(name):
        rows = np.loadtxt(data / "evaluation" / name).reshape(-1, 3, 4)
        return Trajectory(None, np.array([make_pose(row[:, :3], row[:, 3]) for row in rows]))

    scores = score(read("kitti_00_orb_slam.txt"), read("kitti_00_truth.txt"))
    assert round(scores.drift.percent, 4) == 0.6997
    assert round(scores.drift.degrees_per_metre, 6) == 0.002533
    assert scores.drift.segments == 3283
    assert round(scores.ate, 4) == 1.3034


@pytest.mark.parametrize("seed", range(3))
def test_ate_agrees_with_evo(seed):
    truth, poses = wandering(0, 0.0), pose_from_vector(np.arange(6.0)) @ wandering(seed, 0.003)
    reference, estimate = PosePath3D(poses_se3=list(truth)), PosePath3D(poses_se3=list(poses.copy()))
    estimate.align(reference)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data((reference, estimate))
    expected = ape.get_statistic(metrics.StatisticsType.rmse)
    assert score(Trajectory(None, poses), Trajectory(None, truth)).ate == pytest.approx(expected)


def test_drift_agrees_with_evo_where_segments_have_one_length_in_frames():
    truth = straight(100)
    poses = np.array([pose @ error for pose, error in zip(truth, wandering(1, 0.01)[:100], strict=True)])
    found = drift(poses, truth, [19.5])
    for relation, value in [("translation_part", found.percent / 100), ("rotation_angle_deg", found.degrees_per_metre)]:
        rpe = metrics.RPE(metrics.PoseRelation[relation], 20, metrics.Unit.frames, all_pairs=True)
        rpe.process_data((PosePath3D(poses_se3=list(truth)), PosePath3D(poses_se3=list(poses))))
        assert len(rpe.error) == found.segments
        assert value == pytest.approx(rpe.error.mean() / 19.5)


def test_a_scale_error_is_not_aligned_away_and_shows_on_its_axis():
    scores = score(Trajectory(None, straight(1001, 0.102)), Trajectory(None, straight(1001, 0.1)))
    assert scores.drift.percent == pytest.approx(2.0, abs=0.01)
    assert scores.final_error == pytest.approx(2.0)
    assert scores.axis_errors == pytest.approx((0, 0, 2 / math.sqrt(3)), abs=0.001)
    assert scores.ate == pytest.approx(1 / math.sqrt(3), abs=0.001)


def test_pooling_weighs_by_segments_and_passes_over_short_paths():
    drifts = [drift(straight(n, scale), straight(n), [9.999]) for n, scale in [(20, 1.01), (40, 1.05), (5, 2.0)]]
    assert [each.segments for each in drifts] == [10, 30, 0]
    assert pooled(drifts).percent == pytest.approx(4.0, abs=0.001)


def test_a_short_path_has_no_drift():
    path = Trajectory(None, straight(5))
    assert score(path, path).as_dict()["drift_percent"] is None


def test_truth_is_interpolated_but_not_across_gaps_or_beyond_its_ends():
    seconds = np.array([0.0, 0.1, 0.2, 2.0])
    truth = stamped(seconds, np.array([pose_from_vector(np.array([t, 0, 0, 0, t, 0])) for t in seconds]))
    poses, true_poses = associate(stamped([-1.0, 0.125, 1.0, 2.005, 3.0], straight(5)), truth)
    assert poses[:, 2, 3].tolist() == [1, 3]
    assert true_poses[0] == pytest.approx(pose_from_vector(np.array([0.125, 0, 0, 0, 0.125, 0])))
    assert true_poses[1] == pytest.approx(truth.poses[3])


def test_trajectories_that_cannot_be_paired_are_refused():
    with pytest.raises(InputError, match="one clock"):
        associate(stamped([0, 1], straight(2)), stamped([50, 51], straight(2)))
    with pytest.raises(InputError, match="3 poses and the truth 2"):
        associate(Trajectory(None, straight(3)), stamped([0, 1], straight(2)))
