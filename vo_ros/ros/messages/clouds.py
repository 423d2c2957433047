"""Between point clouds and tables."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.ros.messages.cdr import PlainHeader, Reader, Writer

XYZ = ("x", "y", "z")
_SIZE = 4  # bytes of a float32


class Field(NamedTuple):
    name: str
    offset: int
    datatype: int


class Cloud(NamedTuple):
    """What `table_of` needs of a PointCloud2."""

    header: PlainHeader
    fields: Sequence[Field]
    point_step: int
    data: memoryview


def make_cloud(header: Header, table: Array, names: Sequence[str] = XYZ) -> bytes:
    """A PointCloud2 with one point for each row of `table`, and a float32 field for each column."""
    writer, step = Writer.under(header), _SIZE * len(names)
    writer.numbers("III", 1, len(table), len(names))  # height, width, and how many fields
    for index, name in enumerate(names):
        writer.text(name)
        writer.numbers("IB3xI", _SIZE * index, PointField.FLOAT32, 1)
    writer.numbers("?3xII", False, step, step * len(table))  # is_bigendian, point_step, row_step
    writer.octets(table.astype("<f4", copy=False))
    writer.numbers("?", True)  # is_dense
    return writer.finish()


def read_cloud(serialised: bytes) -> Cloud:
    reader = Reader(serialised)
    (count,) = reader.numbers("8xI")
    fields = [Field(reader.text(), *reader.numbers("IB7x")) for _ in range(count)]
    (point_step,) = reader.numbers("4xI4x")
    return Cloud(reader.header, fields, point_step, reader.octets())


def table_of(cloud: Cloud | PointCloud2, names: Sequence[str] = XYZ) -> Array:
    """The (points, names) float32 table of a cloud that has those fields."""
    offsets = {field.name: field.offset for field in cloud.fields if field.datatype == PointField.FLOAT32}
    try:
        octets = _octets_at(tuple(offsets[name] for name in names))
        return np.frombuffer(cloud.data, np.uint8).reshape(-1, cloud.point_step).take(octets, axis=1).view("<f4")
    except (KeyError, ValueError, IndexError):
        raise InputError(f"a point cloud lacks the float32 fields {', '.join(names)}; check the remapping") from None


@functools.lru_cache
def _octets_at(offsets: tuple[int, ...]) -> Array:
    return np.add.outer(offsets, np.arange(_SIZE)).ravel()
