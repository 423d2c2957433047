"""The settings of the stages `objects` and `lanes`."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting

ROAD_MARKING_WIDTH = 0.15  # m; the lengths in `scene.lanes` are for markings of this width


@dataclass(frozen=True)
class ObjectSettings(Settings):
    object_classes: str = setting("", "The detector's own classes, such as 2=car,forklift=2.5x1.2x2.1 (metres)")
    object_min_score: float = setting(0.0, "Boxes with a lower score are skipped", "", (0.0, 1.0))
    object_window: float = setting(4.0, "How far back each object's fit looks", "s", (0.0, 30.0))
    object_cues: str = setting(
        "all", "What places an object: the ground alone, its boxes too, or all", choices=("all", "boxes", "ground")
    )
    object_views: int = setting(16, "The most frames of that time that each object's fit keeps", "", (3, 100))
    object_tracking: str = setting(
        "patches",
        "How points on an object are followed: a few patches, or Song's dense TV-L1 flow",
        choices=("patches", "flow"),
    )
    object_candidates: bool = setting(
        False, "Boxes without an id are a detector's candidates before non-maximum suppression; fit their scores"
    )
    object_joint_ground: bool = setting(False, "Fit all objects together with the ground plane that they share")


@dataclass(frozen=True)
class LaneSettings(Settings):
    marking_width: float = setting(
        ROAD_MARKING_WIDTH, "Usual width of a marking; lanes are sought up to about 200 times as far", "m", (0.01, 1.0)
    )
    lane_detector: str = setting(
        "stripes",
        "What lanes are made of: bright stripes, or Song's Sobel and Hough edges",
        choices=("stripes", "hough"),
    )
    paint_check: bool = setting(True, "Give out only lanes that look like paint; turn it off for faint markings")


SCENE_SETTINGS = (ObjectSettings, LaneSettings)
