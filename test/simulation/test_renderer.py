import cv2
import numpy as np
import pytest

from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.sensors.cameras import Camera
from vo_ros.simulation.renderer import Renderer
from vo_ros.simulation.shading import SKY_GREY
from vo_ros.simulation.shapes import box, panel
from vo_ros.simulation.textures import Texture, mottled

pytestmark = pytest.mark.kernels

CAMERA = Camera(96, 64, [[80, 0, 47.5], [0, 80, 31.5], [0, 0, 1]])
BLACK = Texture(np.zeros((4, 4)))
AT_REST = np.eye(4)[None]


def rays(camera):
    rows, columns = np.indices((camera.height, camera.width))
    return np.dstack((columns, rows, np.ones_like(rows))) @ np.linalg.inv(camera.matrix).T


@pytest.mark.parametrize("seed", range(4))
def test_depths_are_those_of_ray_casting(seed):
    rng = np.random.default_rng(seed)
    # The first box is a floor that reaches behind the camera.
    boxes = [((0, 2, -20), (40, 1, 40))] + [
        (rng.uniform((-3, -2, 3), (3, 2, 6)), rng.uniform(0.3, 2, 3)) for _ in range(8)
    ]
    pose = pose_from_vector(rng.normal(0, 0.2, 6))
    renderer = Renderer([box(foot, size, BLACK) for foot, size in boxes])
    depths, bodies = renderer.depths_and_bodies(CAMERA, np.array([pose] * len(boxes)))

    origin, directions = np.linalg.inv(pose)[:3, 3], rays(CAMERA) @ pose[:3, :3]
    hits = []
    for foot, size in boxes:
        low = np.subtract(foot, np.multiply(size, (0.5, 0.5, 0)))
        crossings = np.sort([(low - origin) / directions, (low + size - origin) / directions], axis=0)
        enters, leaves = crossings[0].max(axis=2), crossings[1].min(axis=2)
        hits.append(np.where((enters > 0) & (enters < leaves), enters, np.inf))
    nearest = np.min(hits, axis=0)
    np.testing.assert_allclose(depths, nearest, rtol=1e-4)
    assert (bodies == np.where(np.isinf(nearest), -1, np.argmin(hits, axis=0))).all()


@pytest.mark.parametrize("axis", [0, 1])
def test_an_outline_lies_within_a_thirtieth_of_a_pixel(axis):
    renderer = Renderer([panel((0, 0, 1), (9, 0, 0), (0, 9, 0), BLACK)])
    for shift in np.linspace(-1, 1, 23):
        pose = np.eye(4)
        pose[:2, 3] = -2
        pose[axis, 3] = shift / 80
        sky = renderer.picture(CAMERA, pose[None]).mean(axis=axis) / SKY_GREY
        assert sky.sum() == pytest.approx(CAMERA.size[axis] / 2 + shift, abs=1 / 30)


def test_a_slanted_texture_lies_where_opencv_warps_it():
    texture = Texture(mottled(np.random.default_rng(0), 128, 35, 1.0, fineness=0.6).image)
    pose = pose_from_vector(np.array([-2.0, -2.0, 2.0, 0.3, -0.4, 0.1]))
    picture = Renderer([panel((0, 0, 0), (6, 0, 0), (0, 6, 0), texture)]).picture(CAMERA, pose[None])

    texels = np.float32([(0, 0), (256, 0), (256, 256), (0, 256)])
    corners = CAMERA.project(transform(pose, np.column_stack((texels * 6 / 256, np.zeros(4)))))
    warp = cv2.getPerspectiveTransform(texels - 0.5, np.float32(8 * (corners + 0.5) - 0.5))
    large = cv2.warpPerspective(np.float32(texture.image), warp, (8 * 96, 8 * 64))
    expected = cv2.resize(large, CAMERA.size, interpolation=cv2.INTER_AREA)
    middle = np.s_[12:-8, 20:-8]
    likeness, shift = cv2.findTransformECC(
        expected[middle], picture[middle], np.eye(2, 3, dtype=np.float32), cv2.MOTION_TRANSLATION
    )
    assert likeness > 0.999
    assert np.abs(shift[:, 2]).max() < 0.03


def test_a_fine_pattern_far_away_fades_to_its_mean_without_moire():
    chequers = Texture(np.indices((64, 64)).sum(axis=0) % 2 * 255.0, span=(0.3, 0.3))
    picture = Renderer([panel((-50, 1, 60), (100, 0, 0), (0, 0, -70), chequers)]).picture(CAMERA, AT_REST)
    floor = picture[36:]
    assert floor.mean() < SKY_GREY - 50
    assert np.ptp(floor) < 1


def test_a_view_of_nothing_is_sky():
    picture = Renderer([box((0, 0, -5), (1, 1, 1), BLACK)]).picture(CAMERA, AT_REST)
    np.testing.assert_allclose(picture, SKY_GREY, rtol=1e-6)
