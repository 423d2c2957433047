"""Whether a depth camera's images are of use."""

from collections import Counter
from collections.abc import Sequence

import cv2
import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.base.arrays import Array
from vo_ros.sensors.depth import is_measured
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.depth_faults import NO_DEPTH, fault_of_depths

_LEAST_MEASURED = 0.2  # share of the pixels


def judge_depth_images(rectified: Sequence[Frame]) -> Finding:
    images = [frame.depth for frame in rectified if frame.depth is not None]
    fault, count = Counter(map(fault_of_depths, images)).most_common(1)[0]
    if fault is not None and 2 * count > len(images):
        return Finding("depth", Verdict.FAULT, fault.cause, fault.remedy)
    depths = np.concatenate([image[is_measured(image)] for image in images])
    share, middle = len(depths) / sum(image.size for image in images), float(np.median(depths))
    text = f"{share:.0%} of the pixels have a depth; the scene is at about {middle:.3g} m"
    values = {"measured": share, "scene_m": middle}
    if share < _LEAST_MEASURED:
        return Finding("depth", Verdict.WARNING, text, NO_DEPTH.remedy, values)
    return Finding("depth", Verdict.OK, text, values=values)


def draw_depth(rectified: Frame) -> Array:
    """In BGR, the image under its depths' colours, which shows whether the two are aligned. Holes stay grey."""
    assert rectified.depth is not None
    measured = is_measured(rectified.depth)
    ranks = np.zeros(measured.shape, np.uint8)
    depths = rectified.depth[measured]
    ranks[measured] = 255 - 255 * np.sort(depths).searchsorted(depths) // max(len(depths), 1)
    grey = cv2.cvtColor(rectified.left, cv2.COLOR_GRAY2BGR)
    tinted = cv2.addWeighted(grey, 0.6, cv2.applyColorMap(ranks, cv2.COLORMAP_TURBO), 0.4, 0.0)
    return np.where(measured[..., None], tinted, grey)
