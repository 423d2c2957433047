"""Images that are the very same as others. An honest standstill has noise, and a frozen image has none."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.faults import Fault, frozen

_ROW_STRIDE = 16  # whole rows are cheap to copy
_DARK, _BRIGHT = 8, 247  # grey levels beyond which a pixel may be clipped, and so have no noise
_LEAST_CONTRAST = 16  # grey levels; a blank image repeats itself, and has frozen no more than a wall has
_NOISELESS = 0.7  # share of the pixels that outlast a frame; with a noise of half a grey level, half do
_STILL_START = 2  # repeats of the first image, by which a source shows that it has no noise


def is_same_image(frame: Frame) -> bool:
    return frame.right is not None and is_repeat(frame.left[::_ROW_STRIDE], frame.right[::_ROW_STRIDE])


class Repeats:
    """A simulator without noise repeats its images whenever the robot stands, which is no fault.

    Such a source shows itself by repeating its very first image, or by a last change that spared most pixels.
    """

    def __init__(self) -> None:
        self._last: list[Array] = []  # some rows of each camera's image
        self._before: Array | None = None  # those of the left image before its last change
        self._first_repeats = 0

    def look(self, frame: Frame) -> Fault | None:
        last = self._last
        self._last = rows = [image[::_ROW_STRIDE].copy() for image in (frame.left, frame.right) if image is not None]
        repeats = [is_repeat(now, then) for now, then in zip(rows, last, strict=False)]
        if last and not repeats[0]:
            self._before = last[0]
        self._first_repeats += self._before is None and bool(last)
        if not any(repeats):
            return None
        if all(repeats):
            fault = frozen("both images are" if len(repeats) == 2 else "the image is")
            return fault._replace(only_in_motion=self._is_noiseless(rows[0], self._before))
        # Without noise, something may well stir in the view of one camera only.
        fault, live = frozen(f"the {('left', 'right')[repeats[1]]} image is"), repeats.index(False)
        return fault._replace(only_in_motion=_share_kept(rows[live], last[live]) > _NOISELESS)

    def _is_noiseless(self, rows: Array, before: Array | None) -> bool:
        return before is None or self._first_repeats >= _STILL_START or _share_kept(rows, before) > _NOISELESS


def is_repeat(rows: Array, others: Array) -> bool:
    # Bytes compare at once, and one row tells nearly all images apart.
    if rows.shape != others.shape or rows[len(rows) // 2].tobytes() != others[len(rows) // 2].tobytes():
        return False
    return np.array_equal(rows, others) and int(np.ptp(rows)) >= _LEAST_CONTRAST


def _share_kept(rows: Array, before: Array) -> float:
    unclipped = (rows > _DARK) & (rows < _BRIGHT)
    return int(np.count_nonzero(unclipped & (rows == before))) / max(int(np.count_nonzero(unclipped)), 1)
