"""The node `mapper`: closes loops, saves the map and localises in it. It only listens to the odometry."""

import os
import sys
import threading
from pathlib import Path
from typing import Any

from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.mapping.map_file import check_destination, read_map
from vo_ros.mapping.mapper import Mapper
from vo_ros.ros.inputs.camera import CameraInput, Epoch, View
from vo_ros.ros.inputs.odom import OdomInput, Reading
from vo_ros.ros.inputs.set_pose import SetPoseInput
from vo_ros.ros.outputs.maps import MapOutput
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.settings import CompositionSettings, MapperSettings, OutputSettings
from vo_ros.ros.runtime.stage import StageNode, run

_NICENESS = 10  # so that on a busy processor the odometry goes first


class MapperNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("mapper", **options)
        self._settings = settings = node.declare(MapperSettings)
        self._odom_settings = odom = node.declare(OutputSettings)
        if settings.map:
            read_map(Path(settings.map))  # a wrong file ends the node at once
        if settings.save_map:
            check_destination(Path(settings.save_map))
            node.endings.append(self._save_at_the_end)
        # A composed odometry node sends no rectified image, so this one makes its own.
        raw = node.declare(CompositionSettings).composed
        CameraInput(node, self._process, True, raw, {"odom": Odometry}, every_frame=False)
        self._odom, self._output = OdomInput(node, odom), MapOutput(node, settings, odom)
        self._initial_pose = SetPoseInput(node, self._output.frame, "initialpose")
        self._mapper: Mapper | None = None
        self._epoch: Epoch | None = None
        self._last_pose: Array | None = None
        self._lock = threading.Lock()  # between the worker and whoever saves
        node.create_service(Trigger, "~/save_map", self._on_save)
        node.polls.append(node.transforms.sample)
        node.warm_ups += [rehearsal.rehearse_rectification] * raw + [rehearsal.rehearse_mapper]

    def _process(self, view: View) -> None:
        reading, health = self._odom.read(view), self.node.health
        with self._lock:
            mapper = self._mapper = self._mapper or self._begin(view, reading)
            if view.rig.intrinsics != mapper.locator.rig.intrinsics:
                raise InputError("the calibration has changed while the mapper ran; save the map and start it again")
            if given := self._initial_pose.take():
                mapper.relocalise(invert(mapper.locator.site.T_site_map) @ given[0] @ reading.T_base_left)
            elif view.epoch != self._epoch:
                mapper.relocalise()
            elif reading.has_jumped:
                mapper.relocalise(self._last_pose)
            placed, self._epoch = mapper.track(view.frame, reading.estimate, view.epoch.rigs.mask), view.epoch
            self._last_pose = self._last_pose if placed.pose is None else placed.pose
            self._output.publish(view, reading, placed, mapper.locator)
        state = "searching" if placed.pose is None else "localised"
        health.show(state=state, keyframes=mapper.keyframes, loops=mapper.loops)
        if placed.warnings:
            health.warn("no pose", placed.warnings[0])
        else:
            health.clear("no pose")

    def _begin(self, view: View, reading: Reading) -> Mapper:
        mapper = Mapper(view.rig, self._settings.map or None, extend=bool(self._settings.save_map))
        mapper.history, self._epoch = self._odom_settings.path_length, view.epoch
        if not self._settings.map:
            mapper.locator.site.T_site_map = reading.estimate.pose
        return mapper

    def _save(self) -> str:
        if not (path := self._settings.save_map):
            raise InputError("there is no file to save the map to; start the mapper with save_map:=FILE")
        with self._lock:
            if self._mapper is None:
                raise InputError(f"{path}: not written, since no frame has come; check the mapper's inputs")
            self._mapper.save(path)
            return f"{path}: saved"

    def _on_save(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = self._save(), True
        except InputError as error:
            response.message = str(error)
        return response

    def _save_at_the_end(self) -> None:
        try:
            self.node.get_logger().info(self._save())
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)


def main() -> None:
    os.nice(_NICENESS)
    run(MapperNode)
