"""One frame, for every method. The tracker measures, the supervisor decides, and the back end estimates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from vo_ros.backend.estimator import Backend
from vo_ros.backend.landmarks import NO_LANDMARKS, LandmarkMap
from vo_ros.backend.propagation import ImuState
from vo_ros.backend.settings import ImuSettings, MotionSettings
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.settings import Value
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.output import Output, OutputSettings
from vo_ros.odometry.supervisor import Supervisor
from vo_ros.odometry.tracker import NO_POINTS, Measurement, Tracker
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.shutter import Readout, ShutterSettings

LOOP_SETTINGS = (MotionSettings, ImuSettings, OutputSettings, ShutterSettings)


class FrameLoop(Estimator):
    def __init__(
        self,
        rig: RectifiedRig,
        settings: Mapping[str, Value],
        make_tracker: Callable[[LandmarkMap], Tracker[Any]],
        window_size: int = 1,
        blends: bool = True,
    ) -> None:
        self._rig, self._readout_time = rig, ShutterSettings.pick(settings).readout_time
        self.backend = Backend(rig, Window(rig, window_size), MotionSettings.pick(settings), ImuSettings.pick(settings))
        self.tracker = make_tracker(self.backend.map)
        self.supervisor = Supervisor(self.tracker.patience)
        self.output = Output(rig.R_rect_left, OutputSettings.pick(settings), blends, rig.baseline_doubt)

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        backend, tracker, supervisor, watch = self.backend, self.tracker, self.supervisor, self.tracker.watch
        watch.restart()

        prediction = backend.predict(frame.stamp, hints.readings)
        self.since_rest = prediction.since_rest
        if self._readout_time:
            frame, hints = self._under_rolling_shutter(frame, hints)
        watch.lap("fusion")
        fault = hints.fault if hints.fault and supervisor.rules_out(hints.fault, prediction) else None
        if fault is None:
            verdict = supervisor.judge(tracker.propose(frame, hints, prediction, supervisor.is_standing), prediction)
        else:
            verdict = supervisor.judge_unusable(prediction)

        measurement: Measurement | None
        if verdict.candidate is not None:
            measurement = tracker.accept(verdict.candidate)
            motion = backend.update(measurement.fit, verdict.surprise, measurement.keyframe)
            features, score = verdict.candidate.features, verdict.candidate.score
        else:
            motion, features, score = backend.coast(verdict.stands, verdict.is_veto), 0, 0.0
            measurement = tracker.begin(backend.pose_in_map) if verdict.begin_anew else None
            if measurement is not None:
                backend.begin_map(measurement.keyframe or NO_LANDMARKS)
                if supervisor.began_map():
                    features, score = len(measurement.points), 1.0
            elif (fault or hints.had_dots) and supervisor.start_blind():
                backend.begin_map(NO_LANDMARKS)
        if measurement is not None and measurement.keyframe is not None:
            tracker.renew()
        watch.lap("fusion")

        return self.output.give(
            frame.stamp,
            supervisor.state,
            motion,
            fault,
            hints.after_gap,
            points=NO_POINTS if measurement is None else measurement.points,
            features=features,
            score=score,
            warnings=backend.warnings,
            milliseconds=watch.milliseconds,
            gravity=backend.gravity,
            calibration=backend.calibration,
        )

    def _under_rolling_shutter(self, frame: Frame, hints: Hints) -> tuple[Frame, Hints]:
        readout = Readout(self._rig, self._readout_time, self.backend.twist_around(self._readout_time, hints.readings))
        if self.tracker.times_its_points:
            return frame, replace(hints, readout=readout)
        return readout.straightened(frame), hints

    def imu_state(self) -> ImuState | None:
        return self.backend.imu_state()

    def debug_image(self) -> Array | None:
        return self.tracker.debug_image()
