"""Which left image belongs to which right one."""

from collections.abc import Sequence

import numpy as np

from vo_ros.base.clock import to_stamp

MAX_SKEW = to_stamp(0.02)  # between the stamps of one pair
_MAX_SHARE_OF_PERIOD = 0.45  # at a half, the neighbouring frame is as near


def skew_limit(stamps: Sequence[int]) -> int:
    """The largest skew at which a stream with these stamps still pairs without doubt."""
    steps = np.diff(np.unique(np.array(stamps, np.int64)))
    return min(MAX_SKEW, int(_MAX_SHARE_OF_PERIOD * float(np.median(steps.astype(float))))) if len(steps) else MAX_SKEW


def nearest(stamps: Sequence[int], others: Sequence[int]) -> tuple[list[int], list[int]]:
    """For each of `stamps`, the index of the nearest of `others`, and by how much that one is later."""
    wanted, offered = np.array(stamps, np.int64), np.array(others, np.int64)
    order = np.argsort(offered, kind="stable")
    after = np.searchsorted(offered[order], wanted)
    before, after = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(order) - 1)]
    indices = np.where(np.abs(offered[before] - wanted) < np.abs(offered[after] - wanted), before, after)
    return indices.tolist(), (offered[indices] - wanted).tolist()


def too_far_apart(skews: Sequence[int], limit: int) -> str:
    return (
        f"left and right stamps are {np.median(np.abs(skews)) / 1e6:.1f} ms apart, beyond the limit of "
        f"{limit / 1e6:.1f} ms; trigger the cameras together, and stamp them by one clock"
    )
