"""Disparities from a depth image, at edges: just where such an image is at its worst."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.patches import Disparities
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.depth import is_measured

# Far enough apart to reach past the flying pixels on a border, and the holes beside it.
_STEPS = np.array([-4, -2, 0, 2, 4])  # px
_DOWN, _ACROSS = (each.ravel() for each in np.meshgrid(_STEPS, _STEPS, indexing="ij"))
_LEAST_SAMPLES = 8  # that are no holes
_LEAST_ON_SURFACE = 5  # fewer that agree are speckles or flying pixels
_STRAYS = 2  # samples at either end, which tell nothing of the spread
_NOISE, _SLANT = 1.0, 0.06  # px, and share of the disparity, by which the samples of one surface may differ
_LEAST_SIGMA = 0.1  # px
_BORDER_SIGMA = 0.5  # px more on a border, where only one side is measured


def sample_disparities(rig: RectifiedRig, depth: Array, pixels: Array, expected: Array | None = None) -> Disparities:
    """At (n, 2) `pixels` of a rectified depth image. One that is far from the `expected` is of something else.

    On one surface it is the median around the pixel. On a border it is that of the nearer surface, whose outline
    the edge is. Flying pixels lie between the two, and so count for neither.
    """
    u, v = np.rint(pixels).astype(np.int64).T[:, :, None]
    depths = depth[(v + _DOWN).clip(0, rig.height - 1), (u + _ACROSS).clip(0, rig.width - 1)]
    focal_baseline = rig.focal * rig.baseline
    valid = is_measured(depths) & (depths > focal_baseline / rig.width)
    samples = np.sort(np.divide(focal_baseline, depths, out=np.zeros(depths.shape), where=valid))[:, ::-1]
    rows, count = np.arange(len(pixels)), valid.sum(axis=1)

    near, far = samples[:, _STRAYS], samples[rows, np.maximum(count - 1 - _STRAYS, 0)]
    tolerance = _NOISE + _SLANT * near
    is_border = near - far > 2 * tolerance
    on_surface = np.where(is_border, (samples > (near - tolerance)[:, None]).sum(axis=1), count)
    values = (samples[rows, np.maximum(on_surface - 1, 0) // 2] + samples[rows, on_surface // 2]) / 2
    # Neighbouring pixels err alike, so their spread does not average out.
    spread = (samples[rows, on_surface // 4] - samples[rows, 3 * on_surface // 4]) / 2

    found = (count >= _LEAST_SAMPLES) & (on_surface >= _LEAST_ON_SURFACE)
    if expected is not None:
        found &= np.abs(values - expected) < 2 * tolerance
    variances = _LEAST_SIGMA**2 + spread**2 + is_border * _BORDER_SIGMA**2
    return Disparities(np.where(found, values, np.nan), found / variances)
