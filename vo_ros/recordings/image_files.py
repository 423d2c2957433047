"""Recordings whose frames are image files."""

import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import MEGABYTE, read_bytes
from vo_ros.recordings.stored import StoredRecording
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.depth import MILLIMETRE, decode_depth
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import BitDepth, decode_image
from vo_ros.sensors.pairing import LONE_IMAGES, nearest_skews, pair_lists, skew_limit, too_far_apart

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".pnm"}
MAX_IMAGE_BYTES = 512 * MEGABYTE  # the largest image, in four channels of 16 bits
_SIZE_ATTEMPTS = 10


class ImageFile(NamedTuple):
    stamp: int
    path: Path | None  # None: an index lists the frame, but its file is missing


class ImageRecording(StoredRecording):
    """Pairs the images of one or two cameras by their stamps. For a rig with depth, `right` are the depth images."""

    depth_unit = MILLIMETRE  # m

    def __init__(
        self,
        kind: str,
        name: str,
        rig: Rig,
        max_skew: int,
        left: Sequence[ImageFile],
        right: Sequence[ImageFile] | None = None,
    ) -> None:
        super().__init__(name, rig, None)
        self.kind = kind
        pairs = [(file,) for file in left] if right is None else self._pair(left, right, max_skew)
        self._files = [(files[0].stamp, paths) for files in pairs if len(paths := _paths(files)) == len(files)]
        self.leave_out(len(pairs) - len(self._files), "listed, but an image file is missing; restore the files")
        if not self._files:
            raise InputError(f"{name}: no frame has all its images; check the names of the files")
        self.length = len(self._files)
        self.listed_paths = set(_paths([*left, *(right or ())]))
        self.listed_stamps = [file.stamp for file in left]  # also of the frames that are skipped

    def _stored_frames(self) -> Iterator[Frame]:
        depth = BitDepth()
        for stamp, paths in self._files:
            try:
                frame = self._read(stamp, paths, depth)
            except InputError as error:
                self.skip(f"{error} (the frame is skipped)")
            else:
                yield frame

    def _read(self, stamp: int, paths: Sequence[Path], bits: BitDepth) -> Frame:
        if not self.rig.has_depth:
            return Frame(stamp, *(read_image(path, bits) for path in paths))
        with blaming(paths[1]):
            depth = decode_depth(read_bytes(paths[1], MAX_IMAGE_BYTES), self.depth_unit)
        return Frame(stamp, read_image(paths[0], bits), depth=depth)

    def _pair(
        self, left: Sequence[ImageFile], right: Sequence[ImageFile], max_skew: int
    ) -> list[tuple[ImageFile, ...]]:
        stamps, others = ([file.stamp for file in files] for files in (left, right))
        if not (pairs := pair_lists(stamps, others, max_skew)):
            skew = statistics.median(nearest_skews(stamps, others))
            raise InputError(f"{self.name}: {too_far_apart(skew, skew_limit(stamps, max_skew))}")
        self.skews.extend(others[second] - stamps[first] for first, second in pairs)
        lone_right = set(others) - {others[second] for _, second in pairs}
        self.leave_out(len(left) - len(pairs) + len(lone_right), LONE_IMAGES)
        return [(left[first], right[second]) for first, second in pairs]


def read_image(path: Path, depth: BitDepth | None = None) -> Array:
    with blaming(path):
        return decode_image(read_bytes(path, MAX_IMAGE_BYTES), depth)


def list_images(folder: Path) -> list[Path]:
    """The images in `folder`, in natural order: 2 before 10. Hidden and other files are ignored."""
    with blaming(folder):
        paths = [path for path in folder.iterdir() if is_image(path)]
        if not paths:
            raise InputError("the folder holds no images; put PNG or JPEG files into it")
    return sorted(paths, key=natural_key)


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")


def natural_key(path: Path) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", path.stem.lower()))]


def image_size(paths: Sequence[Path]) -> tuple[int, int]:
    """(width, height) of the first image that can be read."""
    errors = []
    for path in paths[:_SIZE_ATTEMPTS]:
        try:
            height, width = read_image(path).shape
        except InputError as error:
            errors.append(error)
        else:
            return width, height
    raise errors[0]


def _paths(files: Iterable[ImageFile]) -> list[Path]:
    return [file.path for file in files if file.path is not None]
