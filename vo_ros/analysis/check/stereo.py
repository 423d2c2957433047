"""Whether the calibration fits what the two cameras see."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.base.arrays import Array
from vo_ros.frontend.depth_range import NEAREST_BASELINES
from vo_ros.frontend.rectify import Rectifier
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.faults import SAME_IMAGE
from vo_ros.sensors.streams.matches import Matches, levelled, match_anywhere

LEAST_MATCHES = 20
ROW_TOLERANCE = 1.0  # px
ROW_WARNING, _ROW_FAULT = 0.7, 0.95  # px; the fault is at a pixel, less the error of measuring it
_SOUND_SHARE = 0.5  # of the matches, that lie on their row and before infinity
_USUAL_BASELINES = (0.02, 1.5)  # m
_LEAST_DISPARITY = 2.0  # px; at it, a tenth of a pixel is 5% of the depth
_INFINITY = 0.01  # px of disparity that count as none
_PICTURE_MATCHES = 60
_GOOD, _BAD = (0, 200, 0), (0, 0, 255)  # BGR
_CALIBRATE = "refine the calibration with `vo-ros calibrate`, on a drive with a few turns"


class StereoLook(NamedTuple):
    """One frame's matches, and what else would explain them if they do not fit."""

    matches: Matches
    fits_swapped: bool = False
    fits_unrectified: bool = False


def look_at_pair(rectifier: Rectifier, raw: Frame) -> StereoLook:
    matches = _match(rectifier.rectify(raw))
    if _is_sound(matches) or raw.right is None or raw.left.shape != raw.right.shape:
        return StereoLook(matches)
    # Under the other camera's calibration the rows are off as well, so the sign of the disparity alone tells nothing.
    if _is_sound(_match(rectifier.rectify(Frame(raw.stamp, raw.right, raw.left)))):
        return StereoLook(matches, fits_swapped=True)
    return StereoLook(matches, fits_unrectified=_is_sound(_match(raw)))


def judge_stereo(looks: Sequence[StereoLook], still: Sequence[StereoLook] = ()) -> list[Finding]:
    """The order of the cameras and the alignment of their rows. `still` are those looks in which the rig stood."""
    shifts = np.vstack([look.matches.shifts for look in looks])
    if 2 * sum(look.fits_swapped for look in looks) > len(looks):
        return [_swapped()]
    if len(shifts) < LEAST_MATCHES * len(looks) / 2:
        text = f"only {len(shifts) // len(looks)} points a frame match between the cameras"
        return [Finding("stereo", Verdict.WARNING, text, "check that both see the same lit, textured scene")]
    disparities, offsets = shifts.T
    if np.median(disparities) < -ROW_TOLERANCE:
        return [_swapped()]
    if np.abs(shifts).max(axis=1).mean() < _INFINITY:
        return [Finding("stereo", Verdict.FAULT, SAME_IMAGE.cause, SAME_IMAGE.remedy)]
    order = Finding("camera_order", Verdict.OK, "matches have positive disparity")
    pixels = np.vstack([look.matches.first for look in looks])
    error, offset = _row_error(pixels, offsets), -float(np.median(offsets))
    values = {"error_px": error, "offset_px": offset}
    if error < ROW_WARNING:
        return [order, Finding("rows", Verdict.OK, f"rectified rows agree within {error:.2f} px", values=values)]
    text = f"rectified rows are off by {error:.1f} px (the right image's row offset is {offset:+.1f} px)"
    remedy = _CALIBRATE
    if 2 * sum(look.fits_unrectified for look in looks) > len(looks):
        remedy = f"the images are rectified already, so say so with --rectified or rectified:=true, or {_CALIBRATE}"
    elif still and not any(finding.is_alarm for finding in judge_stereo(still)):
        remedy = "they agree while the rig stands, so the cameras expose at different instants: trigger them together"
    return [order, Finding("rows", Verdict.WARNING if error < _ROW_FAULT else Verdict.FAULT, text, remedy, values)]


def judge_baseline(rig: RectifiedRig) -> Finding:
    text, values = f"{rig.baseline:.4g} m", {"baseline_m": rig.baseline}
    if _USUAL_BASELINES[0] <= rig.baseline <= _USUAL_BASELINES[1]:
        return Finding("baseline", Verdict.OK, text, values=values)
    remedy = "measure it on the rig; the board's squares must be given in metres when calibrating"
    return Finding("baseline", Verdict.WARNING, f"a baseline of {text} is unusual", remedy, values)


def judge_depths(rig: RectifiedRig, looks: Sequence[StereoLook]) -> Finding:
    nearest, farthest = NEAREST_BASELINES * rig.baseline, rig.focal * rig.baseline / _LEAST_DISPARITY
    text, values = f"usable from {nearest:.2g} to {farthest:.0f} m", {"nearest_m": nearest, "farthest_m": farthest}
    disparities = np.concatenate([look.matches.shifts[on_row(look.matches), 0] for look in looks])
    if len(disparities) < LEAST_MATCHES:
        return Finding("depth", Verdict.UNKNOWN, text, values=values)
    near, middle = rig.focal * rig.baseline / np.maximum(np.percentile(disparities, (80, 50)), _INFINITY)
    text += f"; the scene is at about {middle:.3g} m"
    values["scene_m"] = float(middle)
    if middle < nearest:
        return Finding("depth", Verdict.WARNING, text, f"set min_depth to {near / 2:.2g}", values)
    if near > farthest:
        return Finding("depth", Verdict.WARNING, text, "tilt the cameras down, or widen the baseline", values)
    return Finding("depth", Verdict.OK, text, values=values)


def on_row(matches: Matches) -> Array:
    disparities, offsets = matches.shifts.T
    return (np.abs(offsets) < ROW_TOLERANCE) & (disparities > -ROW_TOLERANCE)


def draw_matches(rectified: Frame, matches: Matches) -> Array:
    """The pair side by side in BGR. Lines are green where they run along their row, to the left."""
    assert rectified.right is not None
    picture = cv2.cvtColor(np.hstack([rectified.left, rectified.right]), cv2.COLOR_GRAY2BGR)
    shown = matches.where(np.arange(0, len(matches.first), math.ceil(len(matches.first) / _PICTURE_MATCHES) or 1))
    ends = (
        np.round(np.hstack((shown.first, shown.second + np.array([rectified.left.shape[1], 0])))).astype(int).tolist()
    )
    for (x, y, other_x, other_y), is_good in zip(ends, on_row(shown), strict=True):
        colour = _GOOD if is_good else _BAD
        cv2.line(picture, (x, y), (other_x, other_y), colour, 1, cv2.LINE_AA)
        for centre in ((x, y), (other_x, other_y)):
            cv2.circle(picture, centre, 3, colour, 1, cv2.LINE_AA)
    return picture


def _row_error(pixels: Array, offsets: Array) -> float:
    """The mean size of the offset in the four quarters of the matches: a turn shows in it, and noise does not."""
    quarters = (pixels > np.median(pixels, axis=0)) @ np.array([1, 2])
    return float(sum(np.mean(quarters == each) * abs(np.median(offsets[quarters == each])) for each in set(quarters)))


def _match(frame: Frame) -> Matches:
    assert frame.right is not None
    return match_anywhere(levelled(frame.left), levelled(frame.right))


def _is_sound(matches: Matches) -> bool:
    kept = on_row(matches)
    return bool(kept.sum() >= max(LEAST_MATCHES, _SOUND_SHARE * len(kept)) and np.median(matches.shifts[kept, 0]) > 0)


def _swapped() -> Finding:
    text = "the left and right cameras are swapped: their images match only the other way round"
    return Finding("camera_order", Verdict.FAULT, text, "exchange the two topics, folders or cables")
