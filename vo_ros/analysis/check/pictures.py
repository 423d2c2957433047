"""Whether the images show enough to track: exposure, sharpness and texture."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import Camera

_BLACK, _WHITE = 8, 250  # grey levels
_MAX_CLIPPED = 0.5  # share of the pixels
_DARK = 20.0  # mean grey level
_MAX_EXPOSURE_RATIO = 2.0
_EDGE = 8  # grey levels of a step that can be matched
_GRID = (8, 6)
_EDGES_PER_CELL = 0.003  # share of a cell's pixels
_TEXTURE_WARNING, _TEXTURE_FAULT = 0.15, 0.03  # share of the cells
_STRONGEST = 99.5  # percentile of the gradients by which sharpness is judged
_SMOOTHINGS = (1.0, 3.0)  # px; the first keeps noise out
_MAX_BLUR = 3.0  # px
_MAX_OFF_CENTRE = 1.2  # ratio of the principal point to the middle of the image


class PictureLook(NamedTuple):
    mean: float  # grey level
    black: float  # share of the pixels
    white: float
    blur: float  # px; the sigma of a Gaussian that would blur a perfect edge as much
    texture: float  # share of the image's cells that hold edges


def look_at_picture(image: Array) -> PictureLook:
    fine, coarse = (
        np.abs(np.diff(cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma)[::4])) for sigma in _SMOOTHINGS
    )
    # A step blurred by s, and then by t, has a slope in proportion to 1 / hypot(s, t).
    fine_slope, coarse_slope = (float(np.percentile(slopes, _STRONGEST)) for slopes in (fine, coarse))
    ratio = max((fine_slope / max(coarse_slope, 1e-6)) ** 2, 1.0 + 1e-3)
    blur = max((_SMOOTHINGS[1] ** 2 - ratio * _SMOOTHINGS[0] ** 2) / (ratio - 1), 0.0) ** 0.5
    is_edge = fine > _EDGE / (_SMOOTHINGS[0] * np.sqrt(2 * np.pi))
    cells = cv2.resize(is_edge.astype(np.float32), _GRID, interpolation=cv2.INTER_AREA)
    shares = (float(np.mean(mask)) for mask in (image <= _BLACK, image >= _WHITE))
    return PictureLook(float(image.mean()), next(shares), next(shares), blur, float(np.mean(cells > _EDGES_PER_CELL)))


def judge_pictures(looks: Sequence[Sequence[PictureLook]]) -> list[Finding]:
    """`looks` has each frame's cameras. The usual frame of the worse camera is judged."""
    means, blacks, whites, blurs, textures = np.median(np.array(looks), axis=0).T
    exposure = _judge_exposure(means, float(blacks.max()), float(whites.max()))
    texture, blur = float(textures.min()), float(blurs.max())
    text, values = f"edges in {texture:.0%} of the image", {"share": texture}
    if texture < _TEXTURE_WARNING:
        verdict = Verdict.FAULT if texture < _TEXTURE_FAULT else Verdict.WARNING
        remedy = "uncover and focus the lenses, add light, or aim at more structure"
        textured = Finding("texture", verdict, f"too little texture: {text}", remedy, values)
    else:
        textured = Finding("texture", Verdict.OK, text, values=values)
    if texture < _TEXTURE_FAULT:
        sharp = Finding("blur", Verdict.UNKNOWN, "there are no edges to tell it by")
    elif blur > _MAX_BLUR:
        remedy = "focus the lenses, or shorten the exposure"
        sharp = Finding("blur", Verdict.WARNING, f"the images are blurred by {blur:.1f} px", remedy, {"sigma_px": blur})
    else:
        sharp = Finding("blur", Verdict.OK, f"edges are {blur:.1f} px soft", values={"sigma_px": blur})
    return [exposure, sharp, textured]


def judge_lens(camera: Camera) -> list[Finding]:
    """Some formats state no image size. If the images were scaled since, the principal point is off in both axes."""
    across, down = 2 * camera.matrix[:2, 2] / camera.size
    if not (min(across, down) > _MAX_OFF_CENTRE or max(across, down) < 1 / _MAX_OFF_CENTRE):
        return []
    text = (
        f"the calibration's principal point is the middle of a {across * camera.width:.0f}x{down * camera.height:.0f} "
        f"image, but the images are {camera.width}x{camera.height}"
    )
    return [Finding("calibration", Verdict.WARNING, text, "unless they were cropped, calibrate at the size in use")]


def _judge_exposure(means: Array, black: float, white: float) -> Finding:
    values = {"mean_levels": means.tolist(), "black_share": black, "white_share": white}
    text = f"mean level {' and '.join(f'{mean:.0f}' for mean in means)}, {black:.0%} black, {white:.0%} white"
    if means.min() < _DARK or black > _MAX_CLIPPED:
        fault, remedy = "the images are too dark", "add light, or raise the exposure or the gain"
    elif white > _MAX_CLIPPED:
        fault, remedy = "the images are overexposed", "shorten the exposure"
    elif means.max() > _MAX_EXPOSURE_RATIO * means.min():
        fault, remedy = "the cameras' exposures differ", "let one camera set the exposure of both"
    else:
        return Finding("exposure", Verdict.OK, text, values=values)
    return Finding("exposure", Verdict.WARNING, f"{fault}: {text}", remedy, values)
