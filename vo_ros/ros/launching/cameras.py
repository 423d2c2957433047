"""What `camera:=NAME` sets: the topics of each maker's driver under its default name. Imports no ROS."""

from vo_ros.base.errors import InputError


def _preset(image: str, sides: tuple[str, str], imu: str, rectified: bool) -> dict[str, str]:
    arguments = {"imu": imu, "rectified": str(rectified).lower()}
    for side, name in zip(("left", "right"), sides, strict=True):
        arguments[f"{side}_image"] = topic = image.format(name)
        arguments[f"{side}_camera_info"] = f"{topic.rpartition('/')[0]}/camera_info"
    return arguments


CAMERAS = {
    "realsense": _preset("camera/camera/{}/image_rect_raw", ("infra1", "infra2"), "camera/camera/imu", True),
    "realsense_depth": {
        "left_image": "camera/camera/color/image_raw",
        "left_camera_info": "camera/camera/color/camera_info",
        "depth_image": "camera/camera/aligned_depth_to_color/image_raw",
        "imu": "camera/camera/imu",
        "use_depth": "true",
    },
    "zed": _preset("zed/zed_node/{}/color/rect/image", ("left", "right"), "zed/zed_node/imu/data", True),
    "oak": _preset("oak/{}/image_raw", ("left", "right"), "oak/imu/data", False),
}


def camera_defaults(name: str) -> dict[str, str]:
    if name and name.lower() not in CAMERAS:
        raise InputError(f"there is no preset for camera:={name:.60}; choose from {', '.join(CAMERAS)}, or give topics")
    return CAMERAS.get(name.lower(), {})
