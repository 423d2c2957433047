"""A given mask: nothing under it has a part in the pose."""

import dataclasses
import functools

import cv2
import numpy as np
import pytest
from support.drives import Drive
from support.trials import differences, estimates_of, poses_of, truth_of, turned_rig, with_images

from vo_ros import InputError, Odometry
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.frontend.rectify import Rectifier
from vo_ros.odometry.methods import METHOD_NAMES
from vo_ros.sensors.masks import MARGIN, Mask, read_mask

TOP = 170  # the first row of the bonnet
MASK = np.repeat(np.arange(240)[:, None] < TOP, 320, axis=1)


@functools.cache
def road():
    return Drive("road", frames=14, rate=10.0).without_gyro()


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_masked_bonnet_neither_holds_the_pose_nor_gives_points(method):
    pattern = np.kron(np.random.default_rng(0).integers(0, 256, (60, 100), np.uint8), np.ones((4, 4), np.uint8))
    items = with_images(road(), lambda _, side, image: np.where(MASK, image, pattern[:, 40 * side :][:, :320]))
    settings = {"camera_height": float(road().rig.T_base_left[2, 3])} if method == "mono" else {}
    estimates, truth = estimates_of(road().rig, items, method, mask=MASK, **settings), truth_of(road())
    assert differences(poses_of(estimates), truth)[-1, 0] < (0.1 if settings else 0.02) * truth[-1, 2, 3]
    points = np.vstack([(each.points - each.pose[:3, 3]) @ each.pose[:3, :3] for each in estimates])
    assert TOP - 3 * MARGIN < road().rig.left.project(points)[:, 1].max() < TOP - MARGIN / 2


def test_masked_places_take_none_of_the_edges():
    rig, frame = Rectifier(road().rig).rig, next(road().frames())
    whole, masked = (EdgeStereo(rig, EdgeSettings(edge_count=100)).match(frame, Mask(m)) for m in (None, ~MASK))
    assert masked.pixels[:, 1].max() < TOP - MARGIN
    assert (masked.pixels[:, 1] < TOP - MARGIN).sum() > 1.1 * (whole.pixels[:, 1] < TOP - MARGIN).sum()


def test_the_debug_image_tints_the_mask_alone():
    odometry = Odometry(road().rig, mask=MASK)
    odometry.track(next(road().frames()))
    picture = odometry.debug_image().astype(int)
    tinted = (picture[..., 0] > picture[..., 1] + 90) & (picture[..., 2] > picture[..., 1] + 90)
    assert tinted[TOP:240].all()
    assert tinted[:TOP].mean() + tinted[240:].mean() < 0.01


def test_a_mask_follows_the_image_through_rectification_and_back():
    lens = dataclasses.replace(road().rig.left, distortion=(-0.2, 0.05, 0, 0))
    rectifier = Rectifier(turned_rig(dataclasses.replace(road().rig, left=lens, right=lens)))
    raw = np.zeros((320, 240), bool)
    raw[200:280, 40:100] = True
    mask = rectifier.rectify_mask(raw)
    assert mask.ignored.shape == (240, 320)
    assert (rectifier.unrectify_mask(mask) != raw).sum() < 0.1 * raw.sum()
    raw[250:] = True
    assert rectifier.unrectify_mask(rectifier.rectify_mask(raw))[-1].all()


def test_only_black_is_ignored_in_a_painted_picture(tmp_path):
    picture = np.full((4, 6, 3), (0, 1, 0), np.uint8)
    picture[3] = 0
    cv2.imwrite(str(tmp_path / "mask.png"), picture)
    assert read_mask(tmp_path / "mask.png").all(axis=1).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("image", "cause"),
    [(MASK[:100], "is 320x100 but .* 320x240"), (0 * MASK, "black all over"), (b"text", "image"), (None, "no such")],
    ids=["size", "black", "no image", "missing"],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, image, cause):
    path = tmp_path / "mask.png"
    if isinstance(image, bytes):
        path.write_bytes(image)
    elif image is not None:
        cv2.imwrite(str(path), image.astype(np.uint8))
    with pytest.raises(InputError, match=f"mask.png: .*{cause}"):
        Odometry(road().rig, mask=path)
