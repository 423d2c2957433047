"""The node `objects`: a detector's 2D boxes in, cuboids out."""

from collections import Counter
from typing import Any

from vo_ros.geometry.poses import make_pose
from vo_ros.ros.inputs.camera import PerEpoch, View
from vo_ros.ros.inputs.scene import SceneInput
from vo_ros.ros.messages.mono import boxes_of
from vo_ros.ros.messages.scene import make_detections, object_markers
from vo_ros.ros.outputs.scene import SceneDisplay
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.scene.objects.classes import Catalogue
from vo_ros.scene.objects.features import warm_up
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.objects.screening import LOW_SCORE
from vo_ros.scene.settings import ObjectSettings
from vo_ros.scene.sight import Sight


class ObjectsNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("objects", **options)
        settings = node.declare(ObjectSettings)
        Catalogue(settings.object_classes)  # a wrong list ends the node at once
        scene = SceneInput(node, self._process, needs_detections=True)
        from vision_msgs.msg import Detection3DArray  # after the input, which says so if the package is missing

        self._localiser = PerEpoch(lambda view: ObjectLocaliser(view.rig, settings))
        self._detections = node.publisher(Detection3DArray, "objects", depth=scene.depth)
        self._display = SceneDisplay(node, "objects")
        node.warm_ups.append(lambda: warm_up(next(rehearsal.rehearsal_frames()).left))

    def _process(self, view: View, sight: Sight) -> None:
        localiser = self._localiser.at(view)
        objects = localiser.locate(sight, boxes_of(view.messages["detections"]))
        self._detections.publish(make_detections(view.header, objects, make_pose(view.rig.R_rect_left.T)))
        markers = object_markers(view.messages["odom"].header, objects, sight.pose)
        self._display.show(view, sight, markers, objects=objects)
        self.node.health.show(objects=len(objects))
        self._report(localiser.screening.skipped)

    def _report(self, skipped: Counter[str]) -> None:
        self.node.health.count("skipped_boxes", sum(skipped.values()))
        # One line for all, since a general detector knows many classes that are of no interest here.
        if reasons := [reason for reason, _ in skipped.most_common() if reason != LOW_SCORE]:
            self.node.health.warn("boxes", f"boxes are skipped: {reasons[0]}")
        skipped.clear()


def main() -> None:
    run(ObjectsNode)
