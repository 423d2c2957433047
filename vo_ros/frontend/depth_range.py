"""The depths at which every stereo method measures. They follow from the rig."""

from vo_ros.base.settings import setting
from vo_ros.sensors.cameras import RectifiedRig

NEAREST_BASELINES = 3.0  # nearer than this, two cameras see a surface too differently
MAP_DISPARITY = 4.0  # px; farther points are too uncertain to give out


def min_depth_setting() -> float:
    return setting(0.0, "Nearest depth to match; 0 means three baselines", "m", (0.0, 100.0))


def max_disparity(rig: RectifiedRig, min_depth: float = 0.0) -> float:
    """In pixels, of the nearest point that is matched."""
    return min(rig.focal * rig.baseline / (min_depth or NEAREST_BASELINES * rig.baseline), rig.width)
