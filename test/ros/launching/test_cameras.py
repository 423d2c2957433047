"""The presets, against the topics that each maker's driver publishes."""

import pytest
from support.graph import wait

pytestmark = pytest.mark.graph
DRIVERS = {
    "realsense": "/camera/camera/ imu infra1/image_rect_raw infra1/camera_info "
    "infra2/image_rect_raw infra2/camera_info",
    "zed": "/zed/zed_node/ imu/data left/color/rect/image left/color/rect/camera_info "
    "right/color/rect/image right/color/rect/camera_info",
    "oak": "/oak/ imu/data left/image_raw left/camera_info right/image_raw right/camera_info",
}


@pytest.mark.parametrize("camera", DRIVERS)
def test_a_preset_takes_the_drivers_topics_and_rectifies_only_raw_ones(graph, tmp_path, camera):
    root, *topics = DRIVERS[camera].split()
    launch = graph.launch("stereo_mer", tmp_path / "log", camera=camera)
    wait(lambda: all(graph.probe.count_subscribers(root + topic) for topic in topics), lambda: launch.output)
    assert ("rectify" in launch.pids()) == (camera == "oak")


def test_the_depth_preset_takes_colour_and_aligned_depth(graph, tmp_path):
    launch = graph.launch("stereo_pas", tmp_path / "log", camera="realsense_depth", composed=True)
    topics = ("imu", "color/image_raw", "color/camera_info", "aligned_depth_to_color/image_raw")
    wait(lambda: all(graph.probe.count_subscribers(f"/camera/camera/{each}") for each in topics), lambda: launch.output)


def test_a_depth_topic_is_enough_to_use_it(graph, tmp_path):
    launch = graph.launch("stereo_pas", tmp_path / "log", depth_image="/kinect/depth", composed=True)
    wait(lambda: graph.probe.count_subscribers("/kinect/depth"), lambda: launch.output)


def test_an_argument_wins_over_the_preset(graph, tmp_path):
    launch = graph.launch("stereo_mer", tmp_path / "log", camera="oak", imu="/robot/imu", rectified=True)
    wait(lambda: all(map(graph.probe.count_subscribers, ("/robot/imu", "/oak/left/image_raw"))), lambda: launch.output)
    assert set(launch.pids()) == {"mer"}
