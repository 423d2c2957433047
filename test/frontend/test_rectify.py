import dataclasses

import cv2
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier, cropping_notes
from vo_ros.frontend.remap import resampler
from vo_ros.geometry.poses import make_pose, pose_from_vector, transform
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.deferred_pair import detached
from vo_ros.sensors.frames import Frame

MATRIX = np.array([[300.0, 0, 205], [0, 302, 148], [0, 0, 1]])
LENSES = {
    "plumb_bob": (-0.28, 0.07, 2e-4, -3e-4, 0),
    "rational_polynomial": (0.5, 0.02, 1e-4, 2e-4, 0, 0.8, 0.1, 0),
    "equidistant": (0.02, -0.01, 0.003, 0),
    "double_sphere": (-0.2, 0.57),
    "extended_unified": (0.6, 1.1),
    "mei": (0.5, -0.3, 0.06, 1e-3, -2e-4),
}


def spot(camera, point):
    """An image that shows only `point`."""
    x, y = camera.project(point[None])[0]
    rows, columns = np.indices((camera.height, camera.width))
    return (255 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 8)).astype(np.uint8)


def centre(image):
    moments = cv2.moments(image)
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@pytest.mark.parametrize("offset", [(-0.12, 0.002, 0.003), (0.001, -0.12, 0.0), (0.0, 0.12, 0.002)])
@pytest.mark.parametrize("model", LENSES)
def test_a_point_lands_on_one_row_and_triangulates_to_itself(model, offset):
    camera = Camera(400, 300, MATRIX, LENSES[model], model)
    T_right_left = pose_from_vector(np.array([*offset, 0.01, -0.02, 0.015]))
    rectifier = Rectifier(Rig(camera, camera, T_right_left))
    for point in np.array([(0.3, -0.2, 1.0), (-0.5, 0.3, 1.5)]):
        frame = rectifier.rectify(Frame(0, spot(camera, point), spot(camera, transform(T_right_left, point))))
        left, right = centre(frame.left), centre(frame.right)
        assert left[1] == pytest.approx(right[1], abs=0.05)
        found = rectifier.rig.triangulate(left[None], left[:1] - right[:1])[0]
        np.testing.assert_allclose(rectifier.rig.R_rect_left.T @ found, point, atol=0.005)


@pytest.mark.kernels
@pytest.mark.parametrize("width", [32, 45, 100])
@pytest.mark.parametrize(("angle", "zoom"), [(0.0, 1.0), (0.2, 1.2), (3.0, 0.6), (1.5, 1.0), (0.8, 1.0), (0.0, 3.0)])
def test_resampling_is_bilinear_also_at_and_beyond_the_border(width, angle, zoom, monkeypatch):
    """Maps that are gentle, mirrored or on their side take the kernel, and steep ones OpenCV."""
    rng = np.random.default_rng(0)
    source = rng.choice(np.array([0, 255, 3, 128], np.uint8), (40, 50))
    y, x = zoom * (np.indices((80, width)) - np.array([40, width / 2])[:, None, None])
    turned = (20 + np.cos(angle) * y + np.sin(angle) * x, 25 + np.cos(angle) * x - np.sin(angle) * y)
    rows, columns = (np.round((each + rng.uniform(-0.1, 0.1, each.shape)) * 32) / 32 for each in turned)
    if angle != 0.8 and zoom != 3.0:
        monkeypatch.delattr(cv2, "remap")
    expected = map_coordinates(source.astype(float), (rows, columns), order=1, mode="nearest")
    np.testing.assert_allclose(resampler(columns, rows, 50, 40)(source), expected, atol=0.7)


def test_images_of_an_ideal_rig_are_not_resampled():
    camera = Camera(400, 300, np.array([[300.0, 0, 205], [0, 300, 148], [0, 0, 1]]))
    image = np.zeros((300, 400), np.uint8)
    assert Rectifier(Rig(camera, camera, make_pose(None, (-0.1, 0, 0)))).rectify(Frame(0, image, image)).left is image


@pytest.mark.parametrize("degrees", [70, 113, 150])
def test_a_fisheye_is_cropped_to_the_view_that_is_set_and_that_is_said(degrees):
    rig = Rig(Camera(400, 400, [[130, 0, 200], [0, 130, 200], [0, 0, 1]], np.zeros(4), "equidistant"))
    rig = dataclasses.replace(rig, max_field_of_view=degrees)
    assert degrees - 0.3 < np.degrees(2 * np.arctan(199.5 / Rectifier(rig).rig.focal)) <= degrees
    assert f"middle {degrees} degrees" in cropping_notes(rig)[0]


def test_a_lens_that_is_used_whole_gets_no_note_and_a_view_beyond_a_pinhole_is_refused():
    camera = Camera(400, 300, MATRIX, LENSES["equidistant"], "equidistant")
    assert cropping_notes(Rig(camera)) == []
    with pytest.raises(InputError, match=r"max_field_of_view: 180\.0 is out of range"):
        Rig(camera, max_field_of_view=180)


def test_swapped_cameras_and_a_wrong_image_size_are_named():
    camera = Camera(400, 300, MATRIX)
    with pytest.raises(InputError, match="swap"):
        Rectifier(Rig(camera, camera, make_pose(None, (0.1, 0, 0))))
    with pytest.raises(InputError, match="200x150 but the calibration is for 400x300"):
        Rectifier(Rig(camera)).rectify(Frame(0, np.zeros((150, 200), np.uint8)))


def test_a_right_image_that_is_resampled_on_demand_is_the_same_and_can_outlast_its_buffer():
    camera = Camera(400, 300, MATRIX, np.array(LENSES["plumb_bob"]), "plumb_bob")
    rectifier = Rectifier(Rig(camera, camera, make_pose(translation=np.array([-0.1, 0.002, 0.0]))))
    frame = Frame(7, *np.random.default_rng(0).integers(0, 256, (2, 300, 400), np.uint8))
    expected, kept = rectifier.rectify(frame), detached(rectifier.rectify_on_demand(frame))
    assert np.array_equal(rectifier.rectify_on_demand(frame).right, expected.right)
    frame.left[:] = frame.right[:] = 0
    assert (kept.stamp, kept.depth) == (7, None)
    assert np.array_equal(kept.left, expected.left)
    assert np.array_equal(kept.right, expected.right)
