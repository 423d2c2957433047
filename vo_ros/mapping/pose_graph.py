"""Poses, the measured links between them, and the poses that fit those best: Gauss-Newton on SciPy's sparse LU."""

import enum
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from vo_ros.base.arrays import Array
from vo_ros.geometry.pose_arrays import adjoints, inverses, poses_of, skews, vectors_of
from vo_ros.mapping.columns import Column
from vo_ros.mapping.uncertain import UncertainPose, slack_of

_LOSS_SCALE = 36.0  # squared standard deviations at which a doubtful link has a quarter of its weight
_TILT_SIGMA = 0.02  # rad; wide, since an accelerometer's bias is the same from one pose to the next
_FIXED = 1e10  # information that holds the first pose of each part
_SETTLED = 1e-4  # m or rad
_ITERATIONS = 12


class LinkKind(enum.IntEnum):
    """The map file holds these numbers."""

    ODOMETRY = 0
    LOOP = 1  # a view that matched a keyframe
    BLIND = 2  # odometry through a loss, in which the robot may have been carried off


class Links(NamedTuple):
    ends: Array  # (m, 2) nodes
    poses: Array  # (m, 4, 4) T_first_second
    covariances: Array  # (m, 6, 6) in the second's frame
    kinds: Array  # (m,)


class PoseGraph:
    """Node 0 never moves. Nodes without a chain of links to it are adrift: their place in the map is not known."""

    def __init__(self) -> None:
        self._poses, self._downs = Column((4, 4)), Column((3,))
        self._links = Column((2,), np.int64), Column((4, 4)), Column((6, 6)), Column((), np.int64)
        self._slacks = Column()

    def __len__(self) -> int:
        return len(self._poses)

    @property
    def poses(self) -> Array:
        """(n, 4, 4) T_map_camera."""
        return self._poses.rows

    @property
    def downs(self) -> Array:
        """(n, 3) the direction of gravity in each camera's frame; zero where it is not known."""
        return self._downs.rows

    @property
    def links(self) -> Links:
        return Links(*(column.rows for column in self._links))

    def add_nodes(self, poses: Array, downs: Array) -> None:
        self._poses.extend(poses)
        self._downs.extend(downs)

    def add_links(self, links: Links) -> None:
        for column, rows in zip(self._links, links, strict=True):
            column.extend(rows)
        self._slacks.extend(slack_of(links.poses, links.covariances))

    def link(self, first: int, second: int, measured: UncertainPose, kind: LinkKind) -> None:
        self.add_links(Links(*(np.array([each]) for each in ((first, second), *measured, kind))))

    def slack_from(self, node: int) -> Array:
        """(n,) m: the links' position errors added up along the surest chain to each node; infinite without one."""
        return csgraph.dijkstra(self._adjacency(), directed=False, indices=node)

    def parts(self, rigid: bool = False) -> Array:
        """(n,) labels that joined nodes share; that of node 0 is 0. Blind links join no `rigid` parts."""
        return csgraph.connected_components(self._adjacency(rigid), directed=False)[1]

    def optimise(self, trusted: int = 0) -> None:
        """Loops and blind links lose their weight where they disagree with the rest.

        The last `trusted` links keep theirs in the first steps: a loop that has just closed disagrees by all the drift.
        """
        links = self.links
        if not len(links.kinds):
            return
        whitening = np.linalg.inv(np.linalg.cholesky(links.covariances))
        parts, doubtful = self.parts(), links.kinds != LinkKind.ODOMETRY
        held = np.zeros(len(self))
        held[np.unique(parts, return_index=True)[1]] = _FIXED
        # The last three unknowns turn gravity's direction in the map.
        prior = sparse.diags(np.append(np.repeat(held, 6), np.ones(3)))
        for is_robust in [doubtful & (np.arange(len(doubtful)) < len(doubtful) - trusted)] * bool(trusted) + [doubtful]:
            for _ in range(_ITERATIONS):
                terms = self._link_terms(whitening, is_robust), self._gravity_terms(parts == 0)
                jacobian = sparse.vstack([each for each, _ in terms], format="csr")
                normal = (jacobian.T @ jacobian + prior).tocsc()
                factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
                step = -factors.solve(jacobian.T @ np.concatenate([each for _, each in terms]))[:-3].reshape(-1, 6)
                step[held > 0] = 0.0
                self.poses[:] = self.poses @ poses_of(step)
                if np.abs(step).max() < _SETTLED:
                    break

    def _link_terms(self, whitening: Array, is_robust: Array) -> tuple[sparse.csr_matrix, Array]:
        """The Jacobian and the residuals, in standard deviations and with Geman and McClure's weights."""
        first, second = self.links.ends.T
        between = inverses(self.poses[first]) @ self.poses[second]
        errors = inverses(self.links.poses) @ between
        residuals = (whitening @ vectors_of(errors)[..., None])[..., 0]
        weights = np.where(is_robust, 1 / (1 + np.square(residuals).sum(axis=1) / _LOSS_SCALE), 1.0)
        by_second = weights[:, None, None] * whitening
        by_second[:, :, :3] = by_second[:, :, :3] @ errors[:, :3, :3]
        blocks = np.concatenate((-by_second @ adjoints(inverses(between)), by_second), axis=2)
        columns = (6 * self.links.ends[:, :, None] + np.arange(6)).reshape(-1, 12)
        return self._rows(blocks, columns), (weights[:, None] * residuals).ravel()

    def _gravity_terms(self, is_placed: Array) -> tuple[sparse.csr_matrix, Array]:
        """Every camera's down should be one direction in the map."""
        nodes = np.flatnonzero(self.downs.any(axis=1) & is_placed)
        rotations = self.poses[nodes, :3, :3]
        downs = (rotations @ self.downs[nodes, :, None])[..., 0]
        mean = downs.sum(axis=0) / max(len(nodes), 1)
        blocks = np.concatenate((-skews(downs) @ rotations, np.broadcast_to(-np.eye(3), rotations.shape)), axis=2)
        columns = np.column_stack((6 * nodes + 3, np.full(len(nodes), 6 * len(self))))[:, :, None] + np.arange(3)
        return self._rows(blocks / _TILT_SIGMA, columns.reshape(-1, 6)), (downs - mean).ravel() / _TILT_SIGMA

    def _rows(self, blocks: Array, columns: Array) -> sparse.csr_matrix:
        """(k, r, c) `blocks` one below the other, each in its (k, c) `columns` of the unknowns."""
        count, height, width = blocks.shape
        layout = np.repeat(columns, height, axis=0).ravel(), width * np.arange(count * height + 1)
        return sparse.csr_matrix((blocks.ravel(), *layout), shape=(count * height, 6 * len(self) + 3))

    def _adjacency(self, rigid: bool = False) -> sparse.csr_matrix:
        chosen = self.links.kinds != LinkKind.BLIND if rigid else slice(None)
        return sparse.csr_matrix((self._slacks.rows[chosen], tuple(self.links.ends[chosen].T)), shape=(len(self),) * 2)
