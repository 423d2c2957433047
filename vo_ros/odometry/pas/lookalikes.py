"""Which edges of two frames look alike, across a wide change of view."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.sensors.cameras import RectifiedRig

_MAX_EDGES = 2000  # of each frame, since all pairs are compared
_SIDE = 5  # samples across the neighbourhood that is compared
_SPACING = 0.015  # rad between the samples of a far edge
_BLUR = 0.6  # of that spacing
_SAME_PLACE = 0.055  # rad; the next best edge must be farther than this from the best
_APART = 0.03  # rad; one pair to a cell of this size, since neighbours on one edge say the same


def find_lookalikes(rig: RectifiedRig, cloud: EdgeCloud, known: EdgeCloud, count: int) -> tuple[Array, Array]:
    """Indices into `cloud` and `known` of up to `count` pairs: those whose likeness stands out most."""
    scale_depth = 2 * min(known.near_depth, cloud.near_depth)
    own, theirs = cloud.sample(_MAX_EDGES), known.sample(_MAX_EDGES)
    own_pixels, their_pixels = cloud.edges.pixels[own], known.edges.pixels[theirs]
    distances = 1.0 - _looks(rig, cloud, own, scale_depth) @ _looks(rig, known, theirs, scale_depth).T
    best = distances.argmin(axis=1)
    nearest = distances[np.arange(len(best)), best]
    x, y = their_pixels.T
    elsewhere = np.square(x[best, None] - x) + np.square(y[best, None] - y) > (_SAME_PLACE * rig.focal) ** 2
    runners_up = np.minimum(distances.min(axis=1, where=elsewhere, initial=2.0), 2 * distances.min(axis=0)[best])
    order = np.argsort(nearest / np.maximum(runners_up, 1e-6), kind="stable")
    for pixels in (own_pixels, their_pixels[best]):
        cells = (pixels[order] / (_APART * rig.focal)).astype(np.int64) @ (1, rig.width)
        order = order[np.sort(np.unique(cells, return_index=True)[1])]
    # Far edges look more alike, but only near ones tell the translation: each half of the scene gives half the pairs.
    near = cloud.edges.disparities[own[order]] > np.median(cloud.edges.disparities)
    ranks = np.where(near, np.cumsum(near), np.cumsum(~near))
    chosen = order[np.argsort(ranks, kind="stable")[:count]]
    return own[chosen], theirs[best[chosen]]


def _looks(rig: RectifiedRig, cloud: EdgeCloud, chosen: Array, scale_depth: float) -> Array:
    """(n, m) unit vectors of the gradients around edges. Within `scale_depth` they cover one size in the world."""
    half = cv2.GaussianBlur(cv2.pyrDown(cloud.image).astype(np.float32), (0, 0), 1.0)
    gx, gy = cv2.Sobel(half, -1, 1, 0), cv2.Sobel(half, -1, 0, 1)
    least = _SPACING * rig.focal / 2
    directions = cv2.GaussianBlur(np.maximum(cv2.merge((gx, -gx, gy, -gy)), 0), (0, 0), _BLUR * least)
    spacings = least * np.maximum(scale_depth / cloud.points[chosen, 2:], 1.0)
    offsets = np.indices((_SIDE, _SIDE))[::-1].reshape(2, 1, -1) - _SIDE // 2
    columns, rows = (cloud.edges.pixels[chosen].T[..., None] / 2 + offsets * spacings).astype(np.float32)
    sampled = cv2.remap(directions, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    looks = np.sqrt(sampled.reshape(len(chosen), -1))
    looks -= looks.mean(axis=1, keepdims=True)
    return looks / (np.linalg.norm(looks, axis=1, keepdims=True) + 1e-6)
