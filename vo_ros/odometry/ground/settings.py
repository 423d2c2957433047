"""The settings of the stage that gives the scale."""

import math
from dataclasses import dataclass

from vo_ros.base.arrays import Array
from vo_ros.base.settings import Settings, setting

LEAST_HEIGHT = 0.01  # m


@dataclass(frozen=True)
class GroundSettings(Settings):
    camera_height: float = setting(0.0, "Height of the camera above the ground; 0 is unknown", "m", (0.0, 100.0))
    camera_pitch: float = setting(0.0, "Roughly how far the camera looks down", "deg", (-45.0, 80.0))
    ground_cues: str = setting("all", "What measures the ground", choices=("all", "dense", "points"))
    dense_cue: str = setting(
        "correlation", "How the ground is aligned in two images; sad is the thesis's", choices=("correlation", "sad")
    )
    points_cue: str = setting(
        "tracks", "Which points vote on the ground's height; sift is the thesis's", choices=("tracks", "sift")
    )
    ground_variances: str = setting(
        "likelihood",
        "Which fit of the model weighs the cues; histograms is the thesis's",
        choices=("likelihood", "histograms", "fixed"),
    )
    ground_model: str = setting("", "A file from vo-ros train-ground; empty for the model that is shipped")


def height_and_pitch(T_ground_camera: Array) -> tuple[float, float]:
    """Metres and degrees, from the optical frame's pose in a frame on the ground with z up."""
    down = min(max(-float(T_ground_camera[2, 2]), -1.0), 1.0)
    return float(T_ground_camera[2, 3]), math.degrees(math.asin(down))
