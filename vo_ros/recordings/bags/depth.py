"""Which of a bag's topics is the depth image that goes with its one camera."""

from typing import Any, NamedTuple

from vo_ros.base.errors import InputError, blaming
from vo_ros.geometry.transforms import TransformTree
from vo_ros.recordings.bags.rig import messages
from vo_ros.recordings.bags.storage import Bag
from vo_ros.recordings.bags.topics import is_named_depth, nearest_named
from vo_ros.recordings.bags.types import COMPRESSED_IMAGE, IMAGE, Topic
from vo_ros.recordings.options import SourceOptions
from vo_ros.sensors.depth import depth_encoding, depth_misalignment, to_depth, unaligned_depth
from vo_ros.sensors.images import to_grey


class DepthChoice(NamedTuple):
    cameras: list[Topic]  # without the depth image
    depth: Topic | None = None
    warnings: tuple[str, ...] = ()


def choose_depth(bag: Bag, cameras: list[Topic], tree: TransformTree, options: SourceOptions) -> DepthChoice:
    """The second of `cameras` may be the depth image, by the user's choice. Beside a stereo pair none is used."""
    left = None if options.mono else _first(bag, cameras[0])
    if left is None:
        return DepthChoice(cameras)
    if len(cameras) == 2:
        second = _first(bag, cameras[1])
        encoding = depth_encoding(second) if second else None
        # A pair of 16-bit cameras has one encoding, and names of one kind.
        is_alike = encoding == depth_encoding(left) and is_named_depth(cameras[1]) == is_named_depth(cameras[0])
        if encoding is None or is_alike:
            return DepthChoice(cameras)
        with blaming(cameras[1].name):
            to_depth(second)
        doubt = _misfit(left, second, tree)
        return DepthChoice(cameras[:1], cameras[1], (f"{cameras[1].name}: {doubt}",) if doubt else ())

    images = sorted(topic for topic in bag.counts if topic.type in (IMAGE, COMPRESSED_IMAGE) and topic != cameras[0])
    offered = [(topic, _first(bag, topic)) for topic in nearest_named(images, cameras[0]) if is_named_depth(topic)]
    doubts = []
    for topic, depth in sorted(
        (each for each in offered if each[1] and depth_encoding(each[1])),
        key=lambda each: each[1].header.frame_id != left.header.frame_id,
    ):
        if (doubt := _misfit(left, depth, tree)) is None:
            return DepthChoice(cameras, topic)
        doubts.append(f"{topic.name} is not used: {doubt}")
    return DepthChoice(cameras, None, tuple(doubts))


def _first(bag: Bag, topic: Topic) -> Any:
    return next(messages(bag, topic), None)


def _misfit(left: Any, depth: Any, tree: TransformTree) -> str | None:
    """Why the depth image does not go with the camera's, if it does not."""
    try:
        depths, image = to_depth(depth), to_grey(left)
    except InputError as error:
        return str(error)
    if depths.shape != image.shape:
        return unaligned_depth(depths, image)
    return depth_misalignment(tree.lookup(depth.header.frame_id, left.header.frame_id))
