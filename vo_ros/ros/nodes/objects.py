"""The node `objects`: a detector's 2D boxes in, cuboids out."""

from typing import Any

from vision_msgs.msg import Detection3DArray

from vo_ros.ros.messages.mono import DETECTIONS, boxes_of
from vo_ros.ros.messages.scene import make_detections, object_markers
from vo_ros.ros.nodes.camera_node import View
from vo_ros.ros.nodes.scene_node import SceneNode
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import run
from vo_ros.scene.objects.classes import Catalogue
from vo_ros.scene.objects.features import warm_up
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.objects.screening import LOW_SCORE
from vo_ros.scene.settings import ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig


class ObjectsNode(SceneNode):
    """Each image waits for its detections, so a detector may lag, and may leave frames out."""

    expects_every_frame = False

    def __init__(self, **options: Any) -> None:
        super().__init__("objects", DETECTIONS, {}, **options)
        self._settings = self.declare(ObjectSettings)
        Catalogue(self._settings.object_classes)  # a wrong list ends the node at once
        self._detections = self.publisher(Detection3DArray, "objects", depth=self.depth)

    def warm_up(self) -> None:
        warm_up(next(rehearsal.rehearsal_frames()).left)

    def start(self, rig: RectifiedRig) -> None:
        super().start(rig)
        self._localiser = ObjectLocaliser(rig, self._settings)

    def process_sight(self, view: View, sight: Sight) -> None:
        objects = self._localiser.locate(sight, boxes_of(view.messages["detections"]))
        self._detections.publish(make_detections(view.header, objects, self.T_left_rect))
        self.show(view, sight, object_markers(self.odom_header(view), objects, sight.pose), objects=objects)
        self.health.show(objects=len(objects))
        skipped = self._localiser.screening.skipped
        self.health.count("skipped_boxes", sum(skipped.values()))
        # One line for all, since a general detector knows many classes that are of no interest here.
        if reasons := [reason for reason, _ in skipped.most_common() if reason != LOW_SCORE]:
            self.health.warn("boxes", f"boxes are skipped: {reasons[0]}")
        skipped.clear()


def main() -> None:
    run(ObjectsNode)
