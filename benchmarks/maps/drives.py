"""A recording through the odometry and any number of mappers at once."""

import time
from dataclasses import dataclass, field

import numpy as np

from vo_ros import Frame, Mapper, Odometry, simulate
from vo_ros.geometry.poses import invert


@dataclass
class Followed:
    poses: list = field(default_factory=list)  # None without a fix
    seconds: list = field(default_factory=list)  # of CPU, by frame
    loops: list = field(default_factory=list)  # for each, the frame and the keyframe's pose

    @property
    def first_fix(self):
        return next((index for index, pose in enumerate(self.poses) if pose is not None), None)

    def errors(self, recording, T_world_map):
        """Metres, with no alignment; NaN without a fix."""
        pairs = zip(self.poses, invert(T_world_map) @ recording.truth.poses, strict=True)
        return np.array([np.nan if pose is None else np.linalg.norm((pose - true)[:3, 3]) for pose, true in pairs])

    def cpu_against(self, odometry):
        return float(np.sum(self.seconds) / np.sum(odometry.seconds))


def follow(recording, *mappers, method="pas"):
    """What the odometry gave, then what each mapper did."""
    odometry, own = Odometry(recording.rig, method), Followed()
    results = [Followed() for _ in mappers]
    for item in recording:
        if not isinstance(item, Frame):
            odometry.add_gyro(item)
            continue
        estimate = _timed(own, odometry.track, item)
        for mapper, result in zip(mappers, results, strict=True):
            _timed(result, mapper.track, item, estimate, odometry.mask)
            if mapper.loops > len(result.loops):
                locator = mapper.locator
                result.loops.append((len(own.poses) - 1, locator.site.graph.poses[locator.match.keyframe].copy()))
    return own, *results


def warm_up():
    """Load the kernels, so that no timed frame does."""
    drive = simulate("warehouse", frames=130, rate=2.5, size=(320, 240))
    follow(drive, Mapper(drive.rig))


def _timed(result, track, *arguments):
    start = time.process_time()
    answer = track(*arguments)
    result.seconds.append(time.process_time() - start)
    result.poses.append(answer.pose)
    return answer
