"""The map file: a zip of NumPy arrays, as `numpy.load` opens it. docs/maps.md lists them."""

import io
import math
import os
import zipfile
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.atomic import write_atomically
from vo_ros.base.errors import InputError, blaming
from vo_ros.frontend.descriptor_kernels import WORDS
from vo_ros.mapping.features import Features
from vo_ros.mapping.pose_graph import LinkKind, Links
from vo_ros.mapping.site import Site
from vo_ros.sensors.cameras import RectifiedRig

MAP_VERSION = 1  # a change to the descriptor's pattern needs a new one too

_VERSION = "vo_ros_map_version"
# Each array's type and shape, where a letter stands for the number of nodes, features or links.
_LAYOUT: dict[str, tuple[str, tuple[int | str, ...]]] = {
    "image_size": ("<i8", (2,)),
    "intrinsics": ("<f8", (4,)),
    "rectifying_rotation": ("<f8", (3, 3)),
    "origin": ("<f8", (4, 4)),
    "poses": ("<f8", ("n", 4, 4)),
    "gravity_directions": ("<f8", ("n", 3)),
    "feature_counts": ("<i8", ("n",)),
    "points": ("<f4", ("f", 3)),
    "descriptors": ("<u8", ("f", WORDS)),
    "link_nodes": ("<i8", ("l", 2)),
    "link_poses": ("<f8", ("l", 4, 4)),
    "link_covariances": ("<f8", ("l", 6, 6)),
    "link_kinds": ("<i8", ("l",)),
}
_LINK_ARRAYS = [name for name in _LAYOUT if name.startswith("link_")]
_FOREIGN = "is not a map of vo_ros; give a file that --save-map or the mapper has written"
_ZIP_START = b"PK\x03\x04"
_NAME_WITHIN = 64  # bytes; a zip begins with its first member's name
_MAX_PACKING = 20  # times the file's size that it may unpack to; descriptors hardly compress
_LARGEST = 1e16  # of any number in a map


def write_map(path: Path, site: Site) -> None:
    """`site` must be condensed."""
    rig, graph, features = site.rig, site.graph, site.all_features
    counts = np.bincount(site.owners, minlength=len(graph))
    calibration = (rig.width, rig.height), rig.intrinsics, rig.R_rect_left, site.T_site_map
    values = (*calibration, graph.poses, graph.downs, counts, features.points, features.descriptors, *graph.links)
    arrays = {name: np.asarray(value, kind) for (name, (kind, _)), value in zip(_LAYOUT.items(), values, strict=True)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:  # numpy.savez would put the time into it
        for name, array in ({_VERSION: np.array(MAP_VERSION, "<i8")} | arrays).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    write_atomically(path, content.getvalue())


def check_destination(path: Path) -> None:
    """Refuse now what would fail, or destroy a file of another kind, only after the whole drive."""
    with blaming(path):
        if path.exists() and not path.is_file():
            raise InputError("is no regular file; name the map's file")
        if path.exists():
            with open(path, "rb") as file:
                start = file.read(_NAME_WITHIN)
            if start and _VERSION.encode() not in start:
                raise InputError("exists and is not a map of vo_ros; remove it or choose another name")
        folder = next(each for each in path.absolute().parents if each.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(f"cannot be written, since {folder} is no writable folder; choose another place")


def read_map(path: Path) -> Site:
    with blaming(path):
        arrays = _read_arrays(path)
        _check(arrays)
    width, height = arrays["image_size"].tolist()
    focal, cx, cy, baseline = arrays["intrinsics"].tolist()
    site = Site(RectifiedRig(width, height, focal, cx, cy, baseline, arrays["rectifying_rotation"]), arrays["origin"])
    features = Features(arrays["points"], arrays["descriptors"])
    site.add(arrays["poses"], arrays["gravity_directions"], arrays["feature_counts"], features)
    site.graph.add_links(Links(*(arrays[name] for name in _LINK_ARRAYS)))
    return site


def _read_arrays(path: Path) -> dict[str, Array]:
    if path.exists() and not path.is_file():  # opening a pipe would wait for ever
        raise InputError(_FOREIGN)
    with open(path, "rb") as file:
        if not _ZIP_START.startswith(file.read(len(_ZIP_START))):
            raise InputError(_FOREIGN)
        try:
            with zipfile.ZipFile(file) as archive:
                if f"{_VERSION}.npy" not in archive.namelist():
                    raise InputError(_FOREIGN)
                if sum(member.file_size for member in archive.infolist()) > _MAX_PACKING * path.stat().st_size:
                    raise _damaged("it unpacks to far more than a map does")
                if (version := int(_read_array(archive, _VERSION).item())) > MAP_VERSION:
                    raise InputError(
                        f"the map has version {version}, and this vo_ros reads up to {MAP_VERSION}; update vo_ros"
                    )
                return {name: _read_array(archive, name) for name in _LAYOUT}
        except InputError:
            raise
        except Exception:  # zipfile, its decompressors and NumPy's header parser raise a dozen kinds between them
            raise _damaged("it is cut short or its bytes have changed") from None


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """The member is read whole first, so that its checksum is tested and no header decides how much is allocated."""
    content = io.BytesIO(archive.read(f"{name}.npy"))
    np.lib.format.read_magic(content)
    shape, is_transposed, kind = np.lib.format.read_array_header_1_0(content)
    values = np.frombuffer(content.getbuffer(), kind, math.prod(shape), content.tell())
    return values.reshape(shape, order="F" if is_transposed else "C")


def _check(arrays: dict[str, Array]) -> None:
    sizes: dict[str, int] = {}
    for name, (kind, shape) in _LAYOUT.items():
        array = arrays[name]
        wanted = [sizes.setdefault(s, n) if isinstance(s, str) else s for s, n in zip(shape, array.shape, strict=False)]
        if array.dtype != kind or array.ndim != len(shape) or list(array.shape) != wanted:
            raise _damaged(f"{name} has the wrong type or shape")
        if array.dtype.kind == "f" and not (np.abs(array) < _LARGEST).all():
            raise _damaged(f"{name} is not finite")
    counts, ends = arrays["feature_counts"], arrays["link_nodes"]
    holds = {
        "intrinsics": (arrays["intrinsics"][[0, 3]] > 0).all(),
        "feature_counts": 0 < sizes["f"] == counts.sum() and counts.min() >= 0 and counts.max() <= sizes["f"],
        "points": (arrays["points"][:, 2] > 0).all(),
        "link_nodes": ((ends >= 0) & (ends < sizes["n"])).all(),
        "link_covariances": (np.linalg.eigvalsh(arrays["link_covariances"]) > 0).all(),
        "link_kinds": np.isin(arrays["link_kinds"], list(LinkKind)).all(),
        **{name: _are_rigid(arrays[name].reshape(-1, 4, 4)) for name in ("origin", "poses", "link_poses")},
    }
    for name, is_sound in holds.items():
        if not is_sound:
            raise _damaged(f"{name} holds impossible values")


def _are_rigid(poses: Array) -> bool:
    rotations = poses[:, :3, :3]
    is_rotation = np.allclose(rotations @ rotations.swapaxes(1, 2), np.eye(3), atol=1e-4)
    return bool(is_rotation and (np.linalg.det(rotations) > 0).all() and np.allclose(poses[:, 3], (0, 0, 0, 1)))


def _damaged(cause: str) -> InputError:
    return InputError(f"the map is damaged: {cause}; copy it again, or map the site anew")
