"""The state machine, and its choice between rival motions, on made-up candidates."""

from dataclasses import replace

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


def view(first, *rivals, sizes=None, depths=None, can_wait=False):
    """Each candidate's features lie on a thing of its own, whose size and depth in metres are given."""

    def evidence(each, _):
        scatter = np.random.default_rng(0).normal(0, (sizes or {}).get(each, 2.0) / 1.5, (each.features, 3))
        return scatter + np.array([0, 0, (depths or {}).get(each, 5.0)])

    return Candidates((first,), (), lambda: True, lambda *_: iter(rivals), evidence, lambda _: can_wait)


def unaided():
    return Prediction(SECONDS, (Region(np.eye(4), 0.1, 0.02),), np.eye(4), SECONDS)


def measured(metres, is_inertial=True, has_two_witnesses=True):
    region = Region(ahead(metres), 0.01, 1e-3, np.diag([2e-3**2] * 3 + [1e-3**2] * 3), measures_travel=True)
    flags = {"moves": metres > 0, "is_inertial": is_inertial, "has_two_witnesses": has_two_witnesses}
    return Prediction(SECONDS, (region, unaided().regions[0]), np.eye(4), SECONDS, **flags)


ALONE = measured(0.15, has_two_witnesses=False)  # an IMU without wheels


@pytest.fixture
def supervisor():
    supervisor = Supervisor(patience=0.0)
    assert supervisor.judge(STRANGE, unaided()).begin_anew
    assert supervisor.began_map()
    return supervisor


def stand(supervisor):
    for _ in range(5):
        supervisor.judge(view(candidate(0.0)), unaided())


def follow(seconds, supervisor, fit, **options):
    for _ in range(round(seconds / SECONDS)):
        assert supervisor.judge(view(fit, **options), ALONE).candidate is fit


def is_proven(supervisor, size=1.2):
    """Whether the IMU alone may veto a fit."""
    fit = candidate(0.4, score=0.5)
    return supervisor.judge(view(fit, sizes={fit: size}), ALONE).candidate is None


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


@pytest.mark.parametrize(("miss", "proves"), [(0.0, True), (0.01, False)])
def test_an_accelerometer_that_keeps_surprising_the_scene_earns_no_veto(supervisor, miss, proves):
    follow(1.0, supervisor, candidate(0.15 + miss))
    assert is_proven(supervisor) == proves


@pytest.mark.parametrize(("seconds", "proves"), [(2.0, False), (4.0, True)])
def test_a_small_thing_with_all_the_features_proves_nothing_at_the_start(supervisor, seconds, proves):
    thing = candidate(0.15)
    follow(seconds, supervisor, thing, sizes={thing: 0.4})
    assert is_proven(supervisor) == proves


@pytest.mark.parametrize(("seconds", "stays"), [(0.5, True), (1.5, False)])
def test_a_handful_of_features_cannot_vouch_for_the_sensors_for_long(supervisor, seconds, stays):
    follow(1.0, supervisor, candidate(0.15))
    follow(seconds, supervisor, replace(candidate(0.15, 10, 0.05), is_weak=True))
    assert is_proven(supervisor) == stays


@pytest.mark.parametrize(("miss", "stays"), [(0.02, True), (0.06, False)])
def test_only_a_gross_surprise_undoes_the_proof(supervisor, miss, stays):
    follow(1.0, supervisor, candidate(0.15))
    assert not supervisor.judge(view(candidate(0.15 + miss)), ALONE).surprise.is_consistent
    assert is_proven(supervisor) == stays


@pytest.mark.parametrize(("miss", "is_doubted"), [(0.0, False), (0.01, True)])
def test_a_minor_fit_among_movers_that_strains_the_sensors_is_doubted(supervisor, miss, is_doubted):
    follow(1.0, supervisor, candidate(0.15))
    person, world = candidate(0.0, 200, 0.8), candidate(0.15 + miss, 30, 0.15)
    verdict = supervisor.judge(view(person, world, sizes={person: 0.4}), ALONE)
    assert verdict.candidate is world
    assert (verdict.surprise.doubt > 0) == is_doubted


@pytest.mark.parametrize(("size", "yields"), [(0.7, False), (2.5, True)])
def test_a_standing_robot_yields_to_nothing_smaller_than_a_room(supervisor, size, yields):
    waiting, passing = candidate(0.0, 150, 0.6), candidate(0.1, 40, 0.4)
    at_rest = replace(measured(0.0, has_two_witnesses=False), at_rest=True, since_rest=0.0)
    verdict = supervisor.judge(view(waiting, passing, sizes={waiting: 0.4, passing: size}), at_rest)
    assert verdict.candidate is (passing if yields else waiting)


def test_a_leap_from_the_last_frame_is_not_followed_though_vague_sensors_allow_it(supervisor):
    follow(1.0, supervisor, candidate(0.15))
    vague = Region(np.eye(4), 0.9, 1e-3, np.diag([0.3**2] * 3 + [1e-3**2] * 3), measures_travel=True)
    person, world = candidate(0.7, 160, 0.8), candidate(0.0, 45, 0.2)
    prediction = replace(ALONE, regions=(vague, ALONE.regions[-1]))
    assert supervisor.judge(view(person, world, sizes={person: 0.5}), prediction).candidate is world


@pytest.mark.parametrize(("depth", "wins"), [(1.5, False), (3.5, True)])
def test_of_two_things_of_one_size_the_farther_is_the_world(supervisor, depth, wins):
    trolley, board = candidate(0.0, 200, 0.85), candidate(0.15, 30, 0.1)
    seen = view(trolley, board, sizes={trolley: 0.5, board: 0.5}, depths={trolley: 1.5, board: depth})
    assert supervisor.judge(seen, unaided()).candidate is (board if wins else trolley)


def test_a_robot_that_rests_in_a_room_does_not_follow_a_longer_queue_of_walkers(supervisor):
    room, queue = candidate(0.0, 150, 0.6), candidate(0.1, 60, 0.4)
    at_rest = replace(measured(0.0, has_two_witnesses=False), at_rest=True, since_rest=0.0)
    for _ in range(15):
        assert supervisor.judge(view(room, queue, sizes={room: 1.0, queue: 2.5}), at_rest).candidate is room


def test_an_accelerometer_alone_cannot_refuse_a_hall(supervisor):
    follow(1.0, supervisor, candidate(0.15))
    assert not is_proven(supervisor, size=3.0)


def test_frames_that_the_accelerometer_did_not_predict_do_not_prove_it(supervisor):
    for _ in range(10):
        supervisor.judge(view(candidate(0.15)), unaided())
    assert not is_proven(supervisor)


@pytest.mark.parametrize(("score", "is_doubted"), [(0.7, True), (1.0, False)])
def test_a_mixed_view_that_parts_from_the_accelerometer_is_doubted_at_once(supervisor, score, is_doubted):
    verdict = supervisor.judge(view(candidate(0.17, score=score), can_wait=True), ALONE)
    assert verdict.surprise.is_open
    assert (verdict.surprise.doubt > 0) == is_doubted


def test_a_small_thing_with_most_features_is_doubted_more_than_a_room(supervisor):
    def doubt(size):
        held, other = candidate(0.15, 200, 0.7), candidate(0.0, 20, 0.1)
        return supervisor.judge(view(held, other, sizes={held: size, other: 0.1}), ALONE).surprise.doubt

    assert doubt(0.6) > doubt(2.0) > 0
