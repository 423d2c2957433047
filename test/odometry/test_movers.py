"""The world is followed, and not what moves in it. Where the view cannot tell, the covariance says so."""

import cv2
import numpy as np
import pytest

from benchmarks.common import InMemory, load, track
from benchmarks.honesty import honesty
from vo_ros.backend.gyro_monitor import DISAGREEMENT
from vo_ros.recordings.wheels import read_wheels
from vo_ros.simulation import simulate


def assert_is_right(run, most):
    outcome = honesty(run)
    assert outcome.errors.max() < most
    assert outcome.confidently_wrong < 0.05
    assert not any(DISAGREEMENT in estimate.warnings for estimate in run.estimates)


@pytest.mark.parametrize(("name", "most"), [("deck", 0.1), ("people", 0.2), ("trolley", 0.25)])
def test_drives_from_another_renderer(data, name, most):
    recording, wheels = load(str(data / "hard" / name)), read_wheels(data / "hard" / name, "wheels.tum")
    assert_is_right(track(recording), most)
    assert_is_right(track(recording, wheels=wheels), most)
    assert_is_right(track(recording, "keyframe", wheels), most)


@pytest.mark.parametrize(
    ("scene", "seed"),
    [("people", 0), ("trolley", 1), ("trolley", 2)],
    ids=["people set off with the robot", "a trolley does", "a trolley leads from the start"],
)
def test_simulated_movers(scene, seed):
    recording = InMemory(simulation := simulate(scene, seed, 60))
    for wheels in (None, simulation.wheels):
        assert_is_right(track(recording, wheels=wheels), 0.15)
    corners = cv2.goodFeaturesToTrack(simulation.frame(50).left, 300, 0.01, 5)
    boxes = np.array([each.box for each in simulation.objects(50)])
    on_movers = ((boxes[:, :2] <= corners) & (corners <= boxes[:, 2:])).all(axis=2).any(axis=1)
    assert on_movers.mean() > 0.7  # they do hold most features


@pytest.mark.parametrize(
    ("scene", "seed", "frames", "options", "most"),
    [
        ("people", 31, 30, {}, 0.15),
        ("people", 35, 60, {}, 0.5),
        ("trolley", 11, 60, {}, 1.2),
        ("trolley", 116, 30, {}, 0.15),
        ("trolley", 24, 30, {}, 0.3),
        ("people", 107, 30, {}, 0.25),
        ("people", 138, 30, {}, 0.15),
        ("corridor", 1, 50, {"deck": 0.25, "vibration": 0.0, "speed": 0.3}, 0.4),
    ],
    ids=[
        "people who wait are not the robot's body",
        "they set off before the robot",
        "a trolley holds nearly all features from the start",
        "only a whiteboard shows beside it",
        "only one side of a far whiteboard does",
        "the robot is under way between walkers in both directions",
        "a queue comes toward a robot that rests",
        "a smooth robot with a deck is under way at the start",
    ],
)
def test_hard_starts_with_an_imu_alone(scene, seed, frames, options, most):
    outcome = honesty(track(InMemory(simulate(scene, seed, frames, **options))))
    assert outcome.errors.max() < most
    assert outcome.errors[-1] < 3 * outcome.sigmas[-1]


@pytest.mark.parametrize("first", [28, 54], ids=["behind the trolley", "as it turns a corner"])
def test_a_start_in_the_middle_of_another_renderers_drive(data, first):
    recording = load(str(data / "hard" / "trolley"))
    start = list(recording.frames())[first].stamp
    assert_is_right(track(InMemory(recording, (item for item in recording if item.stamp >= start))), 0.5)


@pytest.mark.parametrize(("method", "step"), [("pas", 2), ("keyframe", 1)])
def test_a_real_accelerometer_that_drifts_a_little_costs_neither_accuracy_nor_certainty(data, method, step):
    run = track(load("euroc").every(step), method)
    assert run.scores.ate < 0.006
    assert honesty(run).sigmas[-1] < 0.1


def test_skirting_boards_alone_say_nothing_of_the_travel():
    simulation = simulate("skirting", 1, 260, size=(320, 240))
    recording = InMemory(simulation)
    assert_is_right(track(recording, wheels=simulation.wheels), 0.1)
    assert_is_right(track(recording), 0.6)
    alone = honesty(track(recording.without_gyro()))
    assert alone.confidently_wrong == 0
    assert alone.sigmas[60] < 0.05 < 1.0 < alone.sigmas[-1]


def test_a_dark_scene_with_a_lamp_in_one_view_loses_no_frame(data):
    assert track(load(str(data / "tsukuba_dim"))).lost == 0
