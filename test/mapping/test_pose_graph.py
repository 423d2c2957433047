import numpy as np
import pytest
from scipy.optimize import least_squares

from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector
from vo_ros.mapping.pose_graph import LinkKind, PoseGraph
from vo_ros.mapping.uncertain import UncertainPose

COUNT = 16
SIGMAS = np.array([0.02, 0.03, 0.04, 0.01, 0.02, 0.015])
STEP = pose_from_vector(np.array([0.0, 0.0, 1.0, 0.0, 2 * np.pi / COUNT, 0.0]))
TRUTH = np.array([np.linalg.matrix_power(STEP, k) for k in range(COUNT)])


def link(graph, first, second, kind, error=(0,) * 6):
    pose = invert(TRUTH[first]) @ TRUTH[second] @ pose_from_vector(np.array(error, float))
    graph.link(first, second, UncertainPose(pose, np.diag(SIGMAS**2)), kind)


def ring(errors, down=(0.0, 0.0, 0.0)):
    """Odometry round a circle, with these errors in its steps."""
    graph = PoseGraph()
    graph.add_nodes(np.eye(4)[None], np.array([down]))
    for k, error in enumerate(errors):
        link(graph, k, k + 1, LinkKind.ODOMETRY, error)
        graph.add_nodes(graph.poses[-1:] @ graph.links.poses[-1], np.array([down]))
    return graph


def worst(graph):
    return np.linalg.norm((graph.poses - TRUTH)[:, :3, 3], axis=1).max()


def test_it_reaches_the_optimum_of_a_general_solver():
    graph = ring(SIGMAS * np.random.default_rng(0).normal(size=(COUNT - 1, 6)))
    link(graph, COUNT - 1, 0, LinkKind.ODOMETRY)
    start, links = graph.poses.copy(), graph.links

    def poses(x):
        return start @ np.array([np.eye(4), *map(pose_from_vector, x.reshape(-1, 6))])

    def residuals(x):
        at = poses(x)
        errors = [invert(at[a] @ pose) @ at[b] for (a, b), pose in zip(links.ends, links.poses, strict=True)]
        return (np.array([pose_to_vector(error) for error in errors]) / SIGMAS).ravel()

    best = poses(least_squares(residuals, np.zeros(6 * (COUNT - 1))).x)
    graph.optimise()
    assert np.abs(start - best).max() > 0.1
    assert graph.poses == pytest.approx(best, abs=2e-3)


def test_a_false_loop_is_outvoted():
    graph = ring(np.zeros((COUNT - 1, 6)))
    for second in (0, 1):
        link(graph, COUNT - 1, second, LinkKind.LOOP)
    link(graph, 3, 11, LinkKind.LOOP, (2.7, 0, 0, 0, 0, 0))
    graph.optimise(trusted=1)
    assert worst(graph) < 0.15


def test_a_blind_link_gives_way_to_a_loop():
    graph = ring([(2.0 * (k == 7), 0, 0, 0, 0, 0) for k in range(COUNT - 1)])
    graph.links.kinds[7] = LinkKind.BLIND
    assert (len(set(graph.parts())), len(set(graph.parts(rigid=True)))) == (1, 2)
    for second in (0, 1):
        link(graph, COUNT - 1, second, LinkKind.LOOP)
    graph.poses[8:] = TRUTH[8:]  # as the mapper does for a part that it has found again
    graph.optimise(trusted=2)
    assert worst(graph) < 0.15


def test_gravity_holds_the_tilt_without_any_loop():
    errors = np.tile([0, 0, 0, 0.02, 0, 0], (COUNT - 1, 1))
    free, held = ring(errors), ring(errors, down=(0.0, 1.0, 0.0))
    for graph in (free, held):
        graph.optimise()
    tilts = [np.ptp(graph.poses[:, :3, 1], axis=0).max() for graph in (free, held)]
    assert tilts[1] < 0.6 * tilts[0]
