"""What a measurement must offer to enter the window."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.state import State, Vector
from vo_ros.base.arrays import Array


class Factor(Protocol):
    def linearise(self, state: State) -> Linearised: ...


@dataclass(frozen=True, eq=False)
class VectorPrior:
    """A vector lies near `value`."""

    vector: Vector
    value: Array
    sigma: Array | float

    def linearise(self, state: State) -> Linearised:
        identity = np.eye(len(self.value))
        return Linearised(self.vector.columns, identity, state[self.vector] - self.value, identity / self.sigma**2)
