"""What spoils the pictures, against sharp renders and the true depths."""

import cv2
import numpy as np
import pytest

from vo_ros.geometry.poses import invert
from vo_ros.simulation import simulate

SMALL = (320, 240)


def sharp_at(simulation, index, seconds):
    """The left picture so long after a frame's stamp."""
    stamp = simulation.truth.stamps[[index]] + round(seconds * 1e9)
    return simulation.render(simulation.base_poses(stamp)[0] @ simulation.rig.T_base_left)[0].astype(float)


def gap(image, other):
    return np.sqrt(np.mean(np.square(image - other.astype(float))[15:-15, 15:-15]))


def test_motion_blur_is_the_mean_of_sharp_pictures_over_the_exposure():
    simulation = simulate("office", size=SMALL, noise=0, speed=4, exposure=0.016)
    mean = np.mean([sharp_at(simulation, 9, seconds) for seconds in np.linspace(-0.0075, 0.0075, 16)], axis=0)
    assert gap(simulation.frame(9).left, mean) < 0.35 * gap(sharp_at(simulation, 9, 0), mean)


def test_a_rolling_shutter_takes_each_row_at_its_own_time():
    simulation = simulate("office", size=SMALL, noise=0, speed=4, readout_time=0.03)
    bands = [sharp_at(simulation, 9, 0.03 * (top + 4 - 120) / 240)[top : top + 8] for top in range(0, 240, 8)]
    assert gap(simulation.frame(9).left, np.vstack(bands)) < 0.35 * gap(sharp_at(simulation, 9, 0), np.vstack(bands))


def test_the_lights_dim_and_go_out():
    plain, dim = simulate("bare", rate=2, size=SMALL), simulate("bare", rate=2, size=SMALL, light=0.15, dark_duration=5)
    shares = [dim.frame(index).right.mean() / plain.frame(index).right.mean() for index in (12, 13, 22, 23)]
    assert shares == pytest.approx([0.15, 0, 0, 0.15], abs=0.01)


@pytest.mark.parametrize("scene", ["bare", "husky"])
def test_the_deck_stays_in_the_lowest_quarter_while_the_robot_moves(scene):
    plain, with_deck = (simulate(scene, size=SMALL, noise=0, deck=share, slope=3) for share in (0, 0.25))
    rows = np.flatnonzero((with_deck.depth(0) < 0.99 * plain.depth(0)).mean(axis=1) > 0.99)
    assert rows.tolist() == list(range(180, 240))
    first, later = with_deck.frame(0).left[182:], with_deck.frame(60).left[182:]
    assert first.std() > 20
    assert np.abs(first - later.astype(float)).max() <= 1
    assert not with_deck.objects(0)


def test_dots_have_the_disparity_of_the_surface_and_travel_with_the_cameras():
    dotted, alternate = (simulate("bare", size=SMALL, noise=0, projector=mode) for mode in ("on", "alternate"))
    assert np.array_equal(dotted.frame(61).left, alternate.frame(61).left)
    clean = simulate("bare", size=SMALL, noise=0, light=0.7)
    assert np.array_equal(clean.frame(60).left, alternate.frame(60).left)

    def dots(index, side):
        return np.float32(getattr(dotted.frame(index), side)) - getattr(clean.frame(index), side)

    columns, rows = np.float32(np.meshgrid(range(320), range(240)))
    disparities = np.float32(dotted.rig.left.matrix[0, 0] * dotted.rig.baseline / dotted.depth(60))
    floor = np.s_[200:, 60:260]
    from_right = cv2.remap(dots(60, "right"), columns - disparities, rows, cv2.INTER_LINEAR)
    for other in (from_right, dots(75, "left")):
        assert np.corrcoef(dots(60, "left")[floor].ravel(), other[floor].ravel())[0, 1] > 0.9


@pytest.mark.parametrize("scene", ["people", "trolley"])
def test_movers_hold_most_of_the_edges_and_never_touch_the_camera(scene):
    simulation, shares = simulate(scene, rate=1, size=SMALL, stereo=False), []
    for index in range(simulation.length):
        edges = cv2.Canny(simulation.frame(index).left, 40, 80) > 0
        moving = np.zeros_like(edges)
        for left, top, right, bottom in (thing.box.astype(int) for thing in simulation.objects(index)):
            moving[top : bottom + 1, left : right + 1] = True
        shares.append(moving[edges].mean())
        assert simulation.depth(index).min() > 0.3
    assert np.median(shares) > 0.65


@pytest.mark.parametrize("seed", range(2))
def test_for_4_m_the_corridor_looks_the_same_wherever_the_robot_is(seed):
    simulation = simulate("skirting", seed, rate=4, size=SMALL, noise=0)
    alike = []
    for pose in simulation.truth.poses:
        ahead = pose.copy()
        ahead[0, 3] += 0.05
        alike.append(np.abs(simulation.render(pose)[0] - simulation.render(ahead)[0].astype(float)).max() < 5)
    places = (simulation.truth.poses @ invert(simulation.rig.T_base_left))[alike, 0, 3]
    assert 3.7 < np.ptp(places) < 5
    assert np.diff(places).max() < 0.4
