"""From scattered cells of a glance to the region that they lie on."""

from collections.abc import Iterator

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.odometry.body.glance import WINDOW

_LEAST_SHARE = 0.004  # of the image, that a cluster's cells must fill
_REACH = 4  # cells; two that are twice as far apart still belong together


def grown(cells: Array, radius: int) -> Array:
    return cv2.dilate(cells.view(np.uint8), np.ones((2 * radius + 1,) * 2, np.uint8)).view(bool)


def attached_clusters(cells: Array, anchors: Array) -> Iterator[Array]:
    """The clusters that reach the image's border or `anchors`, as all that is fixed to the camera must."""
    count, labels = cv2.connectedComponents(grown(cells, _REACH).view(np.uint8))
    sizes = np.bincount(labels[cells], minlength=count)
    attached = np.zeros(count, bool)
    for rim in (labels[0], labels[-1], labels[:, 0], labels[:, -1], labels[anchors]):
        attached[rim.astype(int)] = True
    for label in np.flatnonzero(attached & (sizes >= _LEAST_SHARE * cells.size)):
        yield cells & (labels == label)


def outline(cells: Array, changed: Array) -> Array:
    """The region of `cells`, with the plain stretches between them, unless those lie near what has `changed`."""
    closed, near_change = _closed(cells), grown(changed, _REACH)
    count, labels = cv2.connectedComponents(grown(cells, _REACH).view(np.uint8))
    hulls = np.zeros(cells.shape, np.uint8)
    for label in range(1, count):
        cv2.fillConvexPoly(hulls, cv2.convexHull(cv2.findNonZero((closed & (labels == label)).view(np.uint8))), (1,))
    region = _closed(closed | (hulls.view(bool) & ~near_change))
    # A window that straddles the rim stays beside a plain world, and changes beside a textured one.
    return _closed(~grown(~region, WINDOW // 2) | (grown(region, 1) & near_change))


def enclosed(cells: Array, lines: Array, changed: Array) -> Array:
    """The plain faces that `lines` fence in, level with `cells` in the image's lower half, as a deck has them."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats((~lines).view(np.uint8), connectivity=4)
    top = max(int(cells.any(axis=1).argmax()), len(cells) // 2)
    is_face = (stats[:, cv2.CC_STAT_TOP] >= top) & (np.bincount(labels[changed], minlength=count) == 0)
    is_face &= np.bincount(labels[grown(cells, 1)], minlength=count) > 0
    return grown(is_face[labels], WINDOW + 1) & (lines | is_face[labels]) if cells[-1].any() else np.zeros_like(cells)


def _closed(cells: Array) -> Array:
    return ~grown(~grown(cells, _REACH), _REACH)
