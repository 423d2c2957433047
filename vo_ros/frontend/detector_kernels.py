"""The inner loops of the detectors that OpenCV's main modules lack."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel


@kernel
def local_maxima(response: Array, threshold: float, found: Array) -> int:
    """Fill `found` (n, 2) with the pixels of `response` (h, w) that are above `threshold` and their eight neighbours.

    Returns their number, which is at most a quarter of the pixels. Of equal neighbours the first counts.
    """
    count = 0
    for v in range(1, response.shape[0] - 1):
        above, row, below = response[v - 1], response[v], response[v + 1]
        for u in range(len(row) - 2):
            value = row[u + 1]
            if value > threshold:
                before = max(max(above[u], above[u + 1]), max(above[u + 2], row[u]))
                after = max(max(below[u], below[u + 1]), max(below[u + 2], row[u + 2]))
                if (value > before) & (value >= after):
                    found[count, 0], found[count, 1] = u + 1, v
                    count += 1
    return count


@kernel
def centre_surround(integral: Array, margin: int, radius: int, response: Array, radii: Array) -> None:
    """Raise `response` (h, w) to the contrast between a box of `radius` and its surround of twice that.

    `integral` is that of the image with `margin` pixels added all round. `radii` notes where this box won.
    """
    inner_area, outer_area = (2 * radius + 1) ** 2, (4 * radius + 1) ** 2
    outer_weight = np.float32(1.0 / (outer_area - inner_area))
    inner_weight = np.float32(1.0 / inner_area) + outer_weight
    near, far = margin - radius, margin + radius + 1
    outer_near, outer_far = near - radius, far + radius
    for v in range(len(response)):
        a, b = integral[v + near, near:], integral[v + near, far:]
        c, d = integral[v + far, near:], integral[v + far, far:]
        e, f = integral[v + outer_near, outer_near:], integral[v + outer_near, outer_far:]
        g, h = integral[v + outer_far, outer_near:], integral[v + outer_far, outer_far:]
        best, winners = response[v], radii[v]
        for u in range(len(best)):
            # In 32 bits, so that the sums are right even where the integral has wrapped around.
            inner, outer = np.int32(a[u] - b[u] - c[u] + d[u]), np.int32(e[u] - f[u] - g[u] + h[u])
            contrast = abs(inner_weight * np.float32(inner) - outer_weight * np.float32(outer))
            winners[u] = np.uint8(radius) if contrast > best[u] else winners[u]
            best[u] = max(best[u], contrast)


@kernel
def roundness(image: Array, pixels: Array, radii: Array, result: Array) -> None:
    """Fill `result` (n,) with 4 det / trace^2 of the gradients' second moments: 0 on a line, 1 on a spot.

    The gradients are taken on a 5x5 grid over each keypoint's surround, which must lie in `image`.
    """
    for k in range(len(pixels)):
        step = np.int64(radii[k])
        uu = uv = vv = 0.0
        for i in range(-2, 3):
            for j in range(-2, 3):
                u, v = pixels[k, 0] + j * step, pixels[k, 1] + i * step
                du = np.float64(image[v, u + step]) - image[v, u - step]
                dv = np.float64(image[v + step, u]) - image[v - step, u]
                uu, uv, vv = uu + du * du, uv + du * dv, vv + dv * dv
        result[k] = 4.0 * (uu * vv - uv * uv) / max((uu + vv) ** 2, 1.0)
