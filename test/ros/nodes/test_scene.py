"""The nodes `objects` and `lanes`."""

import numpy as np
import pytest
from support.detections import detection
from support.drives import Drive
from support.graph import wait
from support.robot import Robot
from support.scenes import true_boxes

# isort: split
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import Marker, MarkerArray

from vo_ros.base.errors import InputError
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, transform
from vo_ros.ros.messages.common import make_header, make_pose_message, pose_of, stamp_of, vector_of
from vo_ros.ros.messages.mono import make_plane
from vo_ros.ros.nodes.objects import ObjectsNode
from vo_ros.sensors.boxes import Box
from vo_ros.simulation import simulate

pytestmark = pytest.mark.graph

FRAMES, SIZE = 12, (480, 270)


@pytest.fixture(scope="module")
def road():
    return simulate("road", 0, FRAMES, 10.0, SIZE)


def detections(stamp, boxes):
    return Detection2DArray(header=make_header(stamp, "left"), detections=[detection(box, "") for box in boxes])


def centre_of(thing):
    return transform(thing.T_camera_object, np.array([0.0, 0.0, thing.size[2] / 2]))


def test_the_launch_file_switches_both_on(graph, road, tmp_path):
    found, cuboids = graph.listen(Detection3DArray, "objects"), graph.listen(MarkerArray, "objects/markers")
    lines, pictures = graph.listen(MarkerArray, "lanes/markers"), graph.listen(Image, "lanes/image")
    boxes = {int(stamp): true_boxes(road, index) for index, stamp in enumerate(road.truth.stamps)}
    detector = graph.probe.create_publisher(Detection2DArray, "boxes", FRAMES)

    def detect(image):
        detector.publish(detections(stamp_of(image), boxes[stamp_of(image)]))

    graph.probe.create_subscription(Image, "rect/left/image", detect, FRAMES)
    folder = Drive("road", FRAMES, SIZE, 10.0).write(tmp_path / "road")
    arguments = {"objects": True, "lanes": True, "detections": "boxes", "camera_height": road.camera_height}
    launch = graph.replay("mono", tmp_path / "log", folder, **arguments)
    wait(
        lambda: min(len(cuboids), len(lines)) >= FRAMES - 3 or launch.process.poll() is not None, lambda: launch.output
    )
    launch.interrupt()
    assert "Traceback" not in launch.output
    assert "unknown setting" not in launch.output
    assert pictures[-1].encoding == "bgr8"

    def true_index(message):
        return list(boxes).index(stamp_of(message))

    def T_odom_camera(index):
        return road.rig.T_base_left @ invert(road.truth.poses[0]) @ road.truth.poses[index]

    index = true_index(found[-1])
    ahead = road.objects(index)[0]
    nearest = min(
        found[-1].detections, key=lambda each: np.linalg.norm(vector_of(each.bbox.center.position) - centre_of(ahead))
    )
    assert vector_of(nearest.bbox.center.position) == pytest.approx(centre_of(ahead), rel=0.1, abs=0.3)
    assert vector_of(nearest.bbox.size) == pytest.approx(ahead.size, rel=0.15)
    assert (found[-1].header.frame_id, nearest.results[0].hypothesis.class_id) == (pictures[-1].header.frame_id, "Car")

    wipe, *markers = cuboids[-1].markers
    index = true_index(wipe)
    centre = transform(T_odom_camera(index), centre_of(road.objects(index)[0]))
    assert (wipe.action, wipe.header.frame_id) == (Marker.DELETEALL, "odom")
    assert (
        min(np.linalg.norm(vector_of(each.pose.position) - centre) for each in markers if each.type == Marker.CUBE)
        < 2.5
    )

    wipe, *markers = lines[-1].markers
    index = true_index(wipe)
    markings = np.vstack([transform(T_odom_camera(index), marking.points) for marking in road.lanes(index)])
    assert len(markers) >= 2
    for marker in markers:
        assert np.linalg.norm(markings - vector_of(marker.points[len(marker.points) // 3]), axis=1).min() < 0.5


def test_objects_waits_for_a_late_detector_and_survives_bad_messages(graph, road):
    robot, found = Robot(graph, road, mounts=("base",)), graph.listen(Detection3DArray, "objects")
    topics = {"odom": Odometry, "ground_plane": PoseStamped, "detections": Detection2DArray}
    poses, planes, detector = (graph.probe.create_publisher(kind, topic, FRAMES) for topic, kind in topics.items())
    graph.start(ObjectsNode, composed=True, max_wait=10.0, queue_size=FRAMES)
    graph.wait_until_ready("objects")
    wait(lambda: all(each.get_subscription_count() for each in (planes, detector)), "subscribers")
    for index, frame in enumerate(robot.frames[:6]):
        odometry = Odometry(header=make_header(frame.stamp, "odom"), child_frame_id="base_link")
        odometry.pose.pose = make_pose_message(road.truth.poses[index] @ invert(road.rig.T_base_left))
        up, height = road.ground_plane(index)
        planes.publish(make_plane(make_header(frame.stamp, "left"), GroundPlane(-up, np.nan if index == 2 else height)))
        poses.publish(odometry)
        robot.send(frame)
    wait(lambda: len(robot.odometry) == 6, "the frames to be on their way")
    for index in (0, 2, 5):
        detector.publish(
            detections(robot.frames[index].stamp, [true_boxes(road, index)[0], Box("kite", 9.0, 9.0, 99.0, 99.0)])
        )

    wait(lambda: len(found) == 2, "objects")
    graph.wait_to_hear("objects", "ground_plane is not below the camera")
    graph.wait_to_hear("objects", "'kite' is unknown")
    assert not graph.said("objects", "incomplete")
    (first,), (last,) = (message.detections for message in found)
    assert first.id == last.id
    pose = pose_of(last.bbox.center.position, last.bbox.center.orientation)
    assert pose[:3, 3] == pytest.approx(centre_of(road.objects(5)[0]), rel=0.1, abs=0.3)
    assert pose[:3, 2] == pytest.approx(road.ground_plane(5)[0])


def test_a_wrong_list_of_classes_ends_the_node_at_once(graph):
    with pytest.raises(InputError, match="object_classes"):
        graph.start(ObjectsNode, object_classes="2=lorry")
