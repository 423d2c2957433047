"""Learning a rig's disparity offset from the adjustments of a sliding window.

A camera that has turned by 0.02 degrees on its mount shifts every disparity by a quarter of a pixel
at KITTI's focal length, which is one percent of scale on a road.
"""

from vo_ros.backend.bundle import DisparityOffset

UNLEARNED = DisparityOffset(0.0, 0.1**-2)

_MAX_INFORMATION = 0.01**-2  # so that the offset can still drift


def learned(known: DisparityOffset, adjusted: DisparityOffset, window_size: int) -> DisparityOffset:
    """The prior for the next adjustment, after one that took `known` to `adjusted`."""
    # Each measurement takes part in as many adjustments as there are keyframes, and must count once.
    gained = (adjusted.information - known.information) / window_size
    return DisparityOffset(adjusted.value, min(known.information + gained, _MAX_INFORMATION))
