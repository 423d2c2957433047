"""An array that grows at its end."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from vo_ros.base.arrays import Array


class Column:
    """Rows of one shape. Room is doubled when it runs out, so adding costs the same however many there are."""

    def __init__(self, shape: tuple[int, ...] = (), dtype: DTypeLike = float) -> None:
        self._room = np.empty((0, *shape), dtype)
        self.rows: Array = self._room  # a view, which the next `extend` may leave behind

    def __len__(self) -> int:
        return len(self.rows)

    def extend(self, rows: ArrayLike) -> None:
        rows, first = np.asarray(rows), len(self)
        end = first + len(rows)
        if end > len(self._room):
            self._room = np.empty((max(end, 2 * first), *self._room.shape[1:]), self._room.dtype)
            self._room[:first] = self.rows
        self._room[first:end] = rows
        self.rows = self._room[:end]

    def keep_last(self, count: int) -> None:
        self._room = self.rows = self.rows[-count:].copy()
