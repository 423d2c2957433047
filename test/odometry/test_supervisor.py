"""The state machine, and its choice between rival motions, on made-up candidates."""

import numpy as np
import pytest

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.prediction import Prediction, Region
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.supervisor import Mode, Supervisor
from vo_ros.odometry.tracker import Candidate, Candidates

SECONDS = 0.1
DARK, STRANGE = Candidates((), (), lambda: False), Candidates((), (), lambda: True)


def ahead(metres):
    return make_pose(translation=np.array([0.0, 0.0, metres]))


def candidate(metres, features=200, score=1.0, **flags):
    return Candidate(PoseFit.of(ahead(metres), 1e-7 * np.eye(6)), features, score, 2.0, False, **flags)


def view(first, *rivals, sizes=None, can_wait=False):
    """Each candidate's features lie on a thing of its own, whose size in metres `sizes` gives."""

    def evidence(each, _):
        scatter = np.random.default_rng(0).normal(0, (sizes or {}).get(each, 2.0) / 1.5, (each.features, 3))
        return scatter + np.array([0, 0, 5])

    return Candidates((first,), (), lambda: True, lambda *_: iter(rivals), evidence, lambda _: can_wait)


def unaided():
    return Prediction(SECONDS, (Region(np.eye(4), 0.1, 0.02),), np.eye(4), SECONDS)


def measured(metres, is_inertial=True, has_two_witnesses=True):
    region = Region(ahead(metres), 0.01, 1e-3, np.diag([2e-3**2] * 3 + [1e-3**2] * 3), measures_travel=True)
    flags = {"moves": metres > 0, "is_inertial": is_inertial, "has_two_witnesses": has_two_witnesses}
    return Prediction(SECONDS, (region, unaided().regions[0]), np.eye(4), SECONDS, **flags)


@pytest.fixture
def supervisor():
    supervisor = Supervisor(patience=0.0)
    assert supervisor.judge(STRANGE, unaided()).begin_anew
    assert supervisor.began_map()
    return supervisor


def stand(supervisor):
    for _ in range(5):
        supervisor.judge(view(candidate(0.0)), unaided())


def test_a_robot_that_stays_stands_until_it_leaves(supervisor):
    assert supervisor.mode is Mode.MOVING
    stand(supervisor)
    assert supervisor.mode is Mode.STANDING
    supervisor.judge(view(candidate(0.1)), unaided())
    assert supervisor.mode is Mode.MOVING


def test_a_view_that_cannot_show_the_travel_is_no_standstill(supervisor):
    for _ in range(10):
        supervisor.judge(view(candidate(0.0, is_degenerate=True)), unaided())
    assert supervisor.mode is Mode.MOVING


def test_a_standing_robot_waits_three_seconds_for_its_scene(supervisor):
    stand(supervisor)
    verdicts = [(supervisor.judge(STRANGE, unaided()), supervisor.mode) for _ in range(32)]
    assert {(verdict.stands, verdict.begin_anew, mode) for verdict, mode in verdicts[:28]} == {
        (True, False, Mode.BLOCKED)
    }
    assert verdicts[-1][0].begin_anew


def test_the_dark_keeps_the_map_and_a_strange_scene_does_not(supervisor):
    assert not supervisor.judge(DARK, unaided()).begin_anew
    assert supervisor.mode is Mode.LOST
    assert supervisor.judge(STRANGE, unaided()).begin_anew
    assert not supervisor.began_map()  # it is lost until the new map has given a fit
    supervisor.judge(view(candidate(0.1)), unaided())
    assert supervisor.mode is Mode.MOVING


def test_the_sensors_motion_wins_with_a_tenth_of_the_features(supervisor):
    trolley, world = candidate(0.0, 200, 0.9), candidate(0.15, 20, 0.1)
    verdict = supervisor.judge(view(trolley, world, sizes={trolley: 0.5, world: 0.5}), measured(0.15))
    assert verdict.candidate is world
    assert verdict.surprise.is_contested


def test_without_sensors_the_larger_thing_is_the_world(supervisor):
    trolley, world = candidate(0.0, 200, 0.8), candidate(0.15, 20, 0.1)
    verdict = supervisor.judge(view(trolley, world, sizes={trolley: 0.5}), unaided())
    assert verdict.candidate is world
    assert verdict.surprise.misled_by is not None


def test_a_difference_too_small_for_the_image_is_left_open(supervisor):
    assert supervisor.judge(view(candidate(0.0), can_wait=True), measured(0.03)).surprise.is_open


def test_what_fills_the_view_and_defies_both_sensors_is_not_followed(supervisor):
    trolley = candidate(0.0)
    assert supervisor.judge(view(trolley, sizes={trolley: 0.5}), measured(0.15)).candidate is None


@pytest.mark.parametrize(("size", "is_inertial"), [(3.0, True), (0.5, False)], ids=["a knocked IMU", "spinning wheels"])
def test_a_whole_scene_overrules_one_sensor(supervisor, size, is_inertial):
    scene = candidate(0.0)
    assert supervisor.judge(view(scene, sizes={scene: size}), measured(0.15, is_inertial, False)).candidate is scene


def test_a_tracker_that_gives_no_points_is_not_overruled_either(supervisor):
    scene = candidate(0.0)
    assert supervisor.judge(Candidates((scene,), (), lambda: True), measured(0.15)).candidate is scene


@pytest.mark.parametrize(("features", "wins"), [(15, False), (40, True)])
def test_a_few_strays_do_not_outvote_a_fit_that_the_sensors_still_allow(supervisor, features, wins):
    scene, rival = (Candidate(candidate(x).fit, n, 0.9, 0.1, False) for x, n in ((0.16, 400), (0.15, features)))
    assert supervisor.judge(view(scene, rival), measured(0.15)).candidate is (rival if wins else scene)


@pytest.mark.parametrize(("miss", "is_proven"), [(0.0, True), (0.01, False)])
def test_an_accelerometer_that_keeps_surprising_the_scene_earns_no_veto(supervisor, miss, is_proven):
    alone = measured(0.15, has_two_witnesses=False)
    for _ in range(10):
        assert supervisor.judge(view(candidate(0.15 + miss)), alone).candidate is not None
    thing = candidate(0.4, score=0.5)
    assert (supervisor.judge(view(thing), alone).candidate is None) == is_proven
