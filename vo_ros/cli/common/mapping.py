"""The mapper beside a run: `--save-map` and `--map`."""

from pathlib import Path
from typing import Any

import numpy as np

from vo_ros.analysis.results import LOCALISED, OPTIMISED, write_tum
from vo_ros.base.errors import InputError
from vo_ros.cli.common.meter import Meter
from vo_ros.geometry.poses import invert
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.mapping.columns import Column
from vo_ros.mapping.settings import MapSettings
from vo_ros.odometry.estimate import Estimate
from vo_ros.odometry.pipeline import Odometry


class MapRun:
    def __init__(self, odometry: Odometry, settings: MapSettings) -> None:
        # Only now, since they load SciPy.
        from vo_ros.mapping.map_file import check_destination
        from vo_ros.mapping.mapper import Mapper

        self._odometry, self._settings = odometry, settings
        self._mapper = Mapper(odometry.rectified_rig, settings.map or None, extend=bool(settings.save_map))
        if not settings.map:
            self._mapper.locator.site.T_site_map = odometry.odom.T_base_camera
        if settings.save_map:
            check_destination(Path(settings.save_map))
        self._stamps, self._poses = Column((), np.int64), Column((4, 4))
        self._frames, self._meter = 0, Meter()
        self.trajectories: dict[str, Trajectory] = {}  # by file, once written
        self.summary: dict[str, Any] = {}  # the same
        self.failure: InputError | None = None  # why the map was not saved

    def track(self, estimate: Estimate) -> None:
        odometry = self._odometry
        assert odometry.rectified is not None
        with self._meter.running():
            placed = self._mapper.track(odometry.rectified, estimate, odometry.mask)
        self._frames += 1
        if placed.pose is not None:
            self._stamps.extend([placed.stamp])
            self._poses.extend([placed.pose])

    def write(self, folder: Path) -> None:
        """The trajectories go into `folder`, and the map to its own place."""
        self.trajectories[LOCALISED] = Trajectory(self._stamps.rows, self._poses.rows)
        if self._settings.save_map:
            with self._meter.running():
                self.trajectories[OPTIMISED] = self._mapper.optimised()
            try:
                self._mapper.save(self._settings.save_map)
            except InputError as error:  # the trajectories are still worth having
                self.failure = error
        for name, trajectory in self.trajectories.items():
            write_tum(folder / name, trajectory)
            self.summary[f"{Path(name).stem}_frames"] = len(trajectory)
        self.summary |= {
            "map_keyframes": self._mapper.keyframes,
            "map_loops": self._mapper.loops,
            "mapper_cpu_ms_per_frame": round(self._meter.take().cpu / max(self._frames, 1), 3),
        }

    @property
    def warnings(self) -> list[str]:
        if not len(self._stamps):
            cause = "the recording must follow a mapped route for some metres, facing as it was mapped"
            return [f"{self._settings.map}: no place of this map was recognised, so there is no pose in it; {cause}"]
        if self._settings.save_map and (adrift := self._frames - len(self.trajectories[OPTIMISED])):
            return [f"{adrift} frames were never tied to the map and are not in it; drive through a mapped place"]
        return []

    @property
    def line(self) -> str:
        keyframes, loops = self._mapper.keyframes, self._mapper.loops
        return f"map      a pose for {len(self._stamps)} frames; keyframes: {keyframes}, places recognised: {loops}"

    def curve(self, odometry: Trajectory) -> dict[str, Trajectory]:
        """The best path in the map by its name, moved to start on `odometry`, beside which it is drawn."""
        name = OPTIMISED if self._settings.save_map else LOCALISED
        path = self.trajectories[name]
        if not len(path):
            return {}
        assert odometry.stamps is not None
        assert path.stamps is not None
        start = odometry.poses[np.argmax(odometry.stamps == path.stamps[0])]
        return {Path(name).stem: Trajectory(path.stamps, start @ invert(path.poses[0]) @ path.poses)}
