"""A driver's baseline, held against the images and against tf."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.matches import levelled, match_anywhere

WRONG_SIGN = (
    "Tx (P[3]) in camera_info has the wrong sign or is on the left camera, as OAK's driver has it; the images are in "
    "order, so its sign is turned. The right camera's Tx should be -fx times the baseline, and the left one's 0"
)
_LEAST_DISPARITY = 1.0  # px, from which its sign counts
_LEAST_MATCHES = 20
_MAJORITY = 0.8
_TOLERANCE = 0.03  # of the baseline; tf often has the nominal one


def with_turned_baseline(rig: Rig, frames: Iterable[Frame]) -> Rig | None:
    """`rig` put right, if it has the right camera on the left and the first of `frames` that can tell says otherwise.

    Swapped topics give the very same camera_info, so only the images know.
    """
    if rig.T_right_left is None or not rig.is_reversed:
        return None
    verdicts = (_is_in_order(rig, frame) for frame in frames)
    if not next((verdict for verdict in verdicts if verdict is not None), False):
        return None
    return dataclasses.replace(rig, T_right_left=make_pose(rig.T_right_left[:3, :3], -rig.T_right_left[:3, 3]))


def doubt_by_tf(rig: Rig, T_right_left: Array | None) -> float:
    """The share of the rig's baseline by which tf differs; 0 where tf agrees, or does not have the cameras apart."""
    from_tf = 0.0 if T_right_left is None else float(np.linalg.norm(T_right_left[:3, 3]))
    difference = abs(rig.baseline - from_tf)
    return difference / rig.baseline if from_tf and difference > _TOLERANCE * from_tf else 0.0


def disagreement_with_tf(rig: Rig, T_right_left: Array | None) -> str | None:
    """A sentence, if tf has the cameras apart, but not by the rig's baseline."""
    if T_right_left is None or not doubt_by_tf(rig, T_right_left):
        return None
    from_tf = np.linalg.norm(T_right_left[:3, 3])
    return (
        f"the baseline is {rig.baseline:.3f} m by Tx in camera_info, but {from_tf:.3f} m by tf; Tx is used, and every "
        "distance scales with it, so measure between the lenses and mend the wrong one"
    )


def _is_in_order(rig: Rig, frame: Frame) -> bool | None:
    if rig.right is None or rig.T_right_left is None or frame.right is None:
        return None
    matches = match_anywhere(levelled(frame.left), levelled(frame.right))
    if len(matches.first) < _LEAST_MATCHES:
        return None
    left, right = rig.left.rays(matches.first), rig.right.rays(matches.second) @ rig.T_right_left[:3, :3]
    disparities = rig.left.focal * (np.arctan2(left[:, 0], left[:, 2]) - np.arctan2(right[:, 0], right[:, 2]))
    ahead, behind = (int(np.sum(sign * disparities > _LEAST_DISPARITY)) for sign in (1, -1))
    return ahead > behind if max(ahead, behind) >= max(_LEAST_MATCHES, _MAJORITY * (ahead + behind)) else None
