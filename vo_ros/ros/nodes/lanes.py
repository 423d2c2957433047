"""The node `lanes`: the markings on the ground ahead."""

from typing import Any

from vo_ros.ros.inputs.camera import PerEpoch, View
from vo_ros.ros.inputs.scene import SceneInput
from vo_ros.ros.messages.mono import boxes_of
from vo_ros.ros.messages.scene import lane_markers
from vo_ros.ros.outputs.scene import SceneDisplay
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.scene.lanes.tracker import LaneTracker
from vo_ros.scene.settings import LaneSettings
from vo_ros.scene.sight import Sight


class LanesNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("lanes", **options)
        self._settings = node.declare(LaneSettings)
        SceneInput(node, self._process, needs_detections=False)
        self._tracker = PerEpoch(lambda view: LaneTracker(view.rig, self._settings))
        self._display = SceneDisplay(node, "lanes")

    def _process(self, view: View, sight: Sight) -> None:
        lanes = self._tracker.at(view).track(sight, boxes_of(view.messages.get("detections")))
        markers = lane_markers(view.messages["odom"].header, lanes, sight.pose, self._settings.marking_width)
        self._display.show(view, sight, markers, lanes=lanes)
        self.node.health.show(lanes=len(lanes))


def main() -> None:
    run(LanesNode)
