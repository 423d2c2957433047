import itertools

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.spatial.transform import Rotation

from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.odometry.pas.search import NEAREST, UNIT, Grid, Query, search
from vo_ros.odometry.pas.table import PEAK, RADIUS, draw_table, empty_table
from vo_ros.sensors.cameras import RectifiedRig

pytestmark = pytest.mark.kernels
RIG = RectifiedRig(320, 240, 250.0, 160.0, 120.0, 0.1)
NO_LIMIT = 2_000_000


def cloud(rng, count, nearest):
    """Points all over the image, a third of them on its border, some nearer than a search reaches."""
    pixels = rng.uniform((0, 0), (319, 239), (count, 2))
    pixels[::6, 0], pixels[1::6, 1] = rng.choice((0, 319), len(pixels[::6])), rng.choice((0, 239), len(pixels[1::6]))
    return RIG.rays(pixels) * np.exp(rng.uniform(np.log(nearest), np.log(20), (count, 1)))


def scene(rng, motion, nearest=0.05, related=True):
    points, classes = cloud(rng, 120, nearest), rng.integers(0, 2, 120)
    table = empty_table(RIG, 7.0, classes=2)
    draw_table(table, points, classes)
    seen = transform(invert(motion), points[:61]) if related else cloud(rng, 61, nearest)
    depths = (points[:61, 2] * rng.uniform(0.5, 1, 61), points[:61, 2] * rng.uniform(1, 2, 61))
    return table, Query(seen, classes[:61], depths if rng.random() < 0.5 else (0.0, np.inf))


def exhaustive_best(table, query, grid):
    """The best value over every pose of the grid."""
    points, classes, (nearest, farthest) = query
    indices = np.array(list(itertools.product(*(range(-reach, reach + 1) for reach in grid.reach))))
    offsets = indices * grid.steps
    rotations = Rotation.from_rotvec(offsets[:, 3:]).as_matrix() @ grid.centre[:3, :3]
    moved = np.einsum("kij,nj->kni", rotations, points) + (grid.centre[:3, 3] + offsets[:, :3])[:, None]
    cells = table.focal * moved[..., :2] / np.maximum(moved[..., 2:], NEAREST) + (table.cx, table.cy)
    x, y = np.clip(cells, 0, (table.width - 1, table.height - 1)).astype(int).T
    depths = np.maximum(moved[..., 2], NEAREST)
    in_depth = (nearest <= depths) & (depths <= farthest)
    scores = (table.scores[classes[:, None], y, x] * in_depth.T).sum(axis=0, dtype=np.int64)
    return (scores * UNIT - indices**2 @ grid.penalties(len(points))).max()


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_best_score_of_all_translations(seed):
    rng = np.random.default_rng(seed)
    motion = make_pose(Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix(), rng.uniform(-0.3, 0.3, 3))
    table, query = scene(rng, motion, related=seed % 2)
    reach = np.array([*rng.integers(5, 12, 3), 0, 0, 0])
    grid = Grid(make_pose(motion[:3, :3]), np.full(6, 0.03), reach, pull=0.02 * (seed % 3))
    found = search(table, query, grid, NO_LIMIT)
    assert found.value == exhaustive_best(table, query, grid)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_best_score_of_all_rotations_and_translations(seed):
    rng = np.random.default_rng(seed)
    turn_step = (0.01, 0.04, 0.15)[seed % 3]  # the largest is far beyond a first-order bound
    motion = make_pose(Rotation.from_rotvec(rng.uniform(-2, 2, 3) * turn_step).as_matrix(), rng.uniform(-0.1, 0.1, 3))
    table, query = scene(rng, motion, related=seed % 2)
    grid = Grid(np.eye(4), np.repeat((0.05, turn_step), 3), np.array([2, 1, 2, 3, 3, 2]))
    found = search(table, query, grid, NO_LIMIT)
    assert found.value == exhaustive_best(table, query, grid)


def test_the_search_finds_the_true_translation_and_scores_few_of_the_poses():
    motion = make_pose(translation=(0.4, -0.2, 0.62))
    table, query = scene(np.random.default_rng(0), motion, nearest=2.0)
    found = search(table, query, Grid(np.eye(4), np.full(6, 0.02), np.array([50, 50, 50, 0, 0, 0])), NO_LIMIT)
    np.testing.assert_allclose(found.pose, motion, atol=0.021)
    assert found.score > 0.9
    assert found.nodes < 101**3 / 100


def test_a_spent_budget_ends_the_search_with_a_pose():
    table, query = scene(np.random.default_rng(0), np.eye(4), related=False)
    found = search(table, query, Grid(np.eye(4), np.full(6, 0.02), np.full(6, 2000)), 500)
    assert 500 <= found.nodes < 700


def test_ties_go_to_the_prediction():
    table = empty_table(RIG, 7.0, classes=1)
    upright = np.array([(x, y, 3.0) for x in (-1.0, 0.2, 0.9) for y in np.arange(-1.4, 1.4, 0.002)])
    draw_table(table, upright, np.zeros(len(upright), int))
    seen = upright[np.abs(upright[:, 1]) < 0.5][::20] - (0.1, 0, 0)
    grid = Grid(np.eye(4), np.full(6, 0.02), np.array([10, 10, 0, 0, 0, 0]))
    np.testing.assert_allclose(
        search(table, Query(seen, np.zeros(len(seen), int)), grid, NO_LIMIT).pose[:3, 3], (0.1, 0, 0)
    )


def test_the_table_holds_the_kernel_of_the_nearest_edge():
    points, table = cloud(np.random.default_rng(1), 50, 1.0), empty_table(RIG, 7.0, classes=1)
    draw_table(table, points, np.zeros(50, int))
    middles = np.indices((table.height, table.width))[::-1].reshape(2, -1).T + 0.5
    squares = np.square(middles[:, None] - table.cells(points)).sum(axis=2).min(axis=1)
    np.testing.assert_allclose(table.scores.ravel(), PEAK * np.maximum(1 - squares / RADIUS**2, 0), atol=0.51)


@pytest.mark.parametrize("side", [1, 2, 5, 13, 64, 65])
def test_a_translation_image_bounds_every_window_of_its_size(side):
    table, _ = scene(np.random.default_rng(2), np.eye(4))
    best = maximum_filter(table.scores, (1, side, side), mode="constant", origin=(0, -(side // 2), -(side // 2)))
    assert (table.levels[table.covering[side - 1], : best.size] >= best.ravel()).all()
