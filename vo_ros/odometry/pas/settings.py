"""The settings of Perspective Alignment Search."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting


@dataclass(frozen=True)
class PasSettings(Settings):
    search: bool = setting(True, "Search for the translation; without it, refinement starts from the prediction")
    search_points: int = setting(128, "Edges that the search scores", "", (16, 4000))
    search_step: float = setting(
        0.0, "Spacing of the translations that the search tries; 0 suits it to the scene's depth", "m", (0.0, 1.0)
    )
    search_budget: int = setting(8000, "Most nodes that one frame's search may score", "", (100, 2_000_000))
    recovery_budget: int = setting(
        700_000, "Most nodes for the search over rotation too, when tracking fails; 0 turns it off", "", (0, 8_000_000)
    )
    refinement: str = setting(
        "photometric", "What follows the search, in six degrees of freedom", choices=("none", "kernel", "photometric")
    )
    patch_count: int = setting(
        240, "Patches that the photometric refinement follows; a third more among near movers", "", (50, 10_000)
    )
    window_size: int = setting(5, "Keyframes that are adjusted together; 1 adjusts none", "", (1, 30))
    keyframe_distance: float = setting(1.5, "Most travel between keyframes", "m", (0.01, 100.0))
    keyframe_angle: float = setting(10.0, "Most turning between keyframes", "deg", (0.5, 45.0))
