"""The settings of the stage that gives the scale."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting


@dataclass(frozen=True)
class GroundSettings(Settings):
    camera_height: float = setting(0.0, "Height of the camera above the ground; 0 is unknown", "m", (0.0, 100.0))
    camera_pitch: float = setting(0.0, "Roughly how far the camera looks down", "degrees", (-45.0, 90.0))
    ground_cues: str = setting("all", "What measures the ground", choices=("all", "dense", "points"))
    ground_model: str = setting("", "A file from vo-ros train-ground; empty for the model that is shipped")
    learned_variances: bool = setting(True, "Predict each cue's variance in each frame, rather than use its mean")
