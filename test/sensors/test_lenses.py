"""The spherical lens models, against their geometry stated in angles."""

import cv2
import numpy as np
import pytest

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import make_pose
from vo_ros.scene.objects.lens import raw_box, rectified_box
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.calibration.camera_info import infos_from_rig, rig_from_infos
from vo_ros.sensors.cameras import Camera, Rig

MATRIX = np.array([[160.0, 0, 255], [0, 158, 257], [0, 0, 1]])
ANGLES, BEARINGS = np.linspace(0.01, 1.7, 40), np.linspace(0, 20, 40)  # to beyond a half sphere
AROUND = np.column_stack((np.cos(BEARINGS), np.sin(BEARINGS)))
RAYS = np.column_stack((np.sin(ANGLES)[:, None] * AROUND, np.cos(ANGLES)))


def seen_from_behind(angles, distance):
    return np.arctan2(np.sin(angles), np.cos(angles) + distance)


def unified(angles, alpha):
    return np.tan(seen_from_behind(angles, alpha / (1 - alpha))) / (1 - alpha)


def double_sphere(xi, alpha):
    return unified(seen_from_behind(ANGLES, xi), alpha)[:, None] * AROUND


def extended_unified(alpha, beta):
    stretched = np.arctan2(np.sqrt(beta) * np.sin(ANGLES), np.cos(ANGLES))
    return unified(stretched, alpha)[:, None] / np.sqrt(beta) * AROUND


def mei(xi, *distortion):
    points = np.column_stack((np.tan(seen_from_behind(ANGLES, xi))[:, None] * AROUND, np.ones(len(ANGLES))))
    return cv2.projectPoints(points, np.zeros(3), np.zeros(3), np.eye(3), np.array(distortion))[0][:, 0]


LENSES = {double_sphere: (-0.17, 0.59), extended_unified: (0.6, 1.1), mei: (1.45, -0.1, 0.06, 1e-3, -2e-3)}


@pytest.fixture(params=LENSES, ids=lambda formula: formula.__name__)
def formula(request):
    return request.param


@pytest.fixture
def camera(formula):
    return Camera(512, 512, MATRIX, LENSES[formula], formula.__name__)


def test_it_projects_as_its_geometry_says_and_back(formula, camera):
    pixels = formula(*LENSES[formula]) * (160, 158) + (255, 257)
    np.testing.assert_allclose(camera.project(3 * RAYS), pixels, atol=1e-9)
    rays = camera.rays(pixels)
    np.testing.assert_allclose(rays / np.linalg.norm(rays, axis=1)[:, None], RAYS, atol=1e-4)
    assert camera.focal == pytest.approx(159 * np.linalg.norm(formula(*LENSES[formula])[0]) / ANGLES[0], rel=1e-3)


def test_camera_info_carries_it_exactly(camera):
    rig = rig_from_infos(*infos_from_rig(Rig(camera, camera, make_pose(None, (-0.1, 0, 0)))))
    np.testing.assert_array_equal(rig.right.project(RAYS), camera.project(RAYS))


def test_a_box_goes_to_the_rectified_image_and_back(camera):
    rig, box = Rectifier(Rig(camera)).rig, Box("car", 235, 237, 275, 277)
    rectified = rectified_box(box, camera, rig)
    assert np.abs(rectified.sides - box.sides).max() > 0.5
    np.testing.assert_allclose(raw_box(rectified, camera, rig).sides, box.sides, atol=0.05)
    left, top, right, bottom = rectified_box(Box("car", 0, 0, 511, 511), camera, rig).sides
    assert max(left, top) < 0
    assert min(right, bottom) > 511


@pytest.mark.parametrize(
    ("model", "coefficients"), [("double_sphere", (0.59, -0.17)), ("extended_unified", (1.1, 0.6)), ("mei", (-1,) * 5)]
)
def test_coefficients_in_the_wrong_order_are_named(model, coefficients):
    with pytest.raises(InputError, match=r"out of range .*; check their order"):
        Camera(512, 512, MATRIX, coefficients, model)
