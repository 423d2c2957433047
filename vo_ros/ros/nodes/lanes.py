"""The node `lanes`: the markings on the ground ahead."""

from typing import Any

from vo_ros.ros.messages.mono import DETECTIONS, boxes_of
from vo_ros.ros.messages.scene import lane_markers
from vo_ros.ros.nodes.camera_node import View
from vo_ros.ros.nodes.scene_node import SceneNode
from vo_ros.ros.runtime.stage import run
from vo_ros.scene.lanes.tracker import LaneTracker
from vo_ros.scene.settings import LaneSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig


class LanesNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("lanes", {}, DETECTIONS, **options)
        self._settings = self.declare(LaneSettings)

    def start(self, rig: RectifiedRig) -> None:
        super().start(rig)
        self._tracker = LaneTracker(rig, self._settings)

    def process_sight(self, view: View, sight: Sight) -> None:
        lanes = self._tracker.track(sight, boxes_of(view.messages.get("detections")))
        markers = lane_markers(self.odom_header(view), lanes, sight.pose, self._settings.marking_width)
        self.show(view, sight, markers, lanes=lanes)
        self.health.show(lanes=len(lanes))


def main() -> None:
    run(LanesNode)
