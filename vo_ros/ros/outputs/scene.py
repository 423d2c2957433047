"""What the nodes `objects` and `lanes` show: markers, and a picture."""

from typing import Any

from sensor_msgs.msg import Image
from visualization_msgs.msg import Marker, MarkerArray

from vo_ros.ros.inputs.camera import View
from vo_ros.ros.messages.images import make_image
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.scene.pictures import draw_scene
from vo_ros.scene.sight import Sight


class SceneDisplay:
    def __init__(self, node: StageNode, folder: str) -> None:
        self._markers = node.publisher(MarkerArray, f"{folder}/markers")
        self._pictures = node.publisher(Image, f"{folder}/image", depth=1)

    def show(self, view: View, sight: Sight, markers: list[Marker], **drawn: Any) -> None:
        """Replace the markers that were sent before, and send the picture of `drawn` if anyone looks."""
        wipe = Marker(header=view.messages["odom"].header, action=Marker.DELETEALL)
        self._markers.publish(MarkerArray(markers=[wipe, *markers]))
        if self._pictures.get_subscription_count():
            self._pictures.publish(make_image(view.header, draw_scene(view.rig, sight, **drawn)))
