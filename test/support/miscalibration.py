"""Calibrations that are wrong, and images as other lenses would have taken them."""

from dataclasses import replace

import cv2
import numpy as np

from vo_ros.analysis.calibrate.structure import unit_rays
from vo_ros.sensors.frames import Frame


def spoiled(rig, focal=1.03, rows=3.0, distortion=0.0):
    """`rig` with longer focal lengths, the right image's rows shifted, and this share of its distortion."""

    def camera(true, shift):
        matrix = true.matrix * [[focal, 1, 1], [1, focal, 1], [1, 1, 1]]
        matrix[1, 2] += shift
        return replace(true, matrix=matrix, distortion=distortion * true.distortion)

    return replace(rig, left=camera(rig.left, 0.0), right=camera(rig.right, rows))


def through_lens(items, rendered, camera):
    """The frames of the pinhole `rendered` as `camera` would have seen them."""
    pixels = np.mgrid[: camera.height, : camera.width][::-1].reshape(2, -1).T.astype(float)
    sources = rendered.project(unit_rays(camera, pixels)).astype(np.float32).reshape(camera.height, camera.width, 2)
    for item in items:
        if isinstance(item, Frame):
            item = Frame(
                item.stamp, *(cv2.remap(each, sources, None, cv2.INTER_CUBIC) for each in (item.left, item.right))
            )
        yield item
