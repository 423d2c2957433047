"""An estimator that learns which part of its view is the robot, masks it, and wins back what it cost."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vo_ros.backend.propagation import ImuState
from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch, to_stamp
from vo_ros.geometry.poses import invert, make_pose, rotation_angle
from vo_ros.odometry.body.glance import Glance, enlarged, shrunk
from vo_ros.odometry.body.parts import Part, sentence
from vo_ros.odometry.body.splice import Splice
from vo_ros.odometry.body.trial import KeptFrames, Trial
from vo_ros.odometry.body.watch import Watch
from vo_ros.odometry.estimate import Estimate, Estimator, Hints, State
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask

_PERIOD = to_stamp(0.19)  # between glances
_HURRIED_PERIOD = to_stamp(0.06)
_REST = to_stamp(1.5)  # without glances, once the robot drives and nothing stays
_FRUITLESS = 3  # watches in a row, after which it rests
_LONGEST_WATCH = to_stamp(8.0)  # what passes before a standing robot wears away the cells that have stayed
_LONGEST_TRIAL = to_stamp(1.0)  # that shows no motion
_FIRST_PAUSE, _LONGEST_PAUSE = to_stamp(0.02), to_stamp(2.0)  # after what has stayed proved to be no suspect
_DRIVING = 0.05  # m/s or rad/s
_STILL_THERE = 0.6  # share of a suspect's cells
_PROOF = np.array([0.5, math.radians(15)])  # m or rad with the suspect in place, unless it misleads the estimator
_SLOW_PROOF = to_stamp(2.0)  # serves as well, for a robot that would not get so far in one watch
_HELD_BACK = 2.0  # the trial's way over the estimator's
_TOLERANCE, _TOLERATED_SHARE = np.array([0.02, math.radians(0.5)]), 0.2  # between the estimator and a trial


class _Probation(NamedTuple):
    """A suspect that is masked already, and still watched."""

    watch: Watch
    cells: Array
    pose: Array  # at its reference


class BodyLearner(Estimator):
    """A suspect is put on trial. If the trial shows that the robot has moved, the suspect is masked."""

    def __init__(self, rig: RectifiedRig, build: Callable[[], Estimator]) -> None:
        self._rig, self._build = rig, build
        self.estimator = build()
        self._given = self._mask = NO_MASK
        self._masked = shrunk(np.zeros((rig.height, rig.width), np.uint8)) > 0  # the cells of `_mask`
        self._parts: list[Part] = []
        self._has_learned = False
        self._kept = KeptFrames()
        self._next_glance = self._next_suspect = -math.inf  # stamps
        self._pause = _FIRST_PAUSE
        self._fruitless = 0
        self._watch: Watch | None = None
        self._trial: Trial | None = None
        self._probation: _Probation | None = None
        self._splice: Splice | None = None

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        if hints.mask is not self._given:
            self._given = hints.mask
            self._update_mask()
        if self._has_learned:  # a first stage in another process knows nothing of it
            hints = dataclasses.replace(hints, mask=self._mask, first_stage=None)
        estimate = self.estimator.track(frame, hints)
        estimate = estimate if self._splice is None else self._splice(estimate)
        if hints.fault is not None:
            return estimate

        watch, warnings = Stopwatch(), estimate.warnings
        is_due = frame.stamp >= self._next_glance
        if is_due or self._watch is not None:
            kept = self._kept.add(frame, estimate, self.estimator.since_rest)
            if self._trial is not None:
                self._trial.waiting.append(kept)
        if is_due:
            glance, self._next_glance = Glance(frame.stamp, frame.left), frame.stamp + _PERIOD
            if self._probation is not None:
                warnings += self._confirm(self._probation, glance, estimate)
            else:
                self._search(frame, glance, estimate)
        if self._watch is not None and self._trial is not None and self._trial.catches_up(hints.readings):
            self._judge(self._trial, self._watch, estimate)
        watch.lap("mask")
        estimate.milliseconds.update(watch.milliseconds)
        return estimate if warnings == estimate.warnings else dataclasses.replace(estimate, warnings=warnings)

    def imu_state(self) -> ImuState | None:
        return self.estimator.imu_state()

    def debug_image(self) -> Array | None:
        return self.estimator.debug_image()

    def _search(self, frame: Frame, glance: Glance, estimate: Estimate) -> None:
        watch = self._watch
        if sum(part.shrinks(glance) for part in self._parts):
            self._update_mask()
        if watch is None or frame.stamp - watch.reference.stamp > _LONGEST_WATCH:
            self._watch, self._trial = Watch(self._rig, glance), None
            return
        is_ripe = watch.look(glance, self._masked)
        if self._trial is not None and watch.stayed[self._trial.suspect.cells].mean() < _STILL_THERE:
            self._trial = None
        if not watch.has_changed:
            self._kept.thin()  # so that a trial catches up at once
        elif self._pause < _PERIOD and not self._parts and not _drives(estimate):
            self._next_glance = frame.stamp + _HURRIED_PERIOD  # the estimator may be following the robot's body
        if self._trial is not None or not is_ripe or frame.stamp < self._next_suspect:
            return
        if not (clusters := watch.clusters(self._masked)):
            self._watch_anew(glance, estimate)
        elif (suspect := watch.suspect(frame, clusters)) is not None:
            self._trial = Trial(self._build(), suspect, self._mask | self._as_mask(suspect.region), self._kept.items)
        else:
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._next_suspect = frame.stamp + self._pause

    def _watch_anew(self, glance: Glance, estimate: Estimate) -> None:
        self._fruitless, self._pause = self._fruitless + 1 if _drives(estimate) else 0, _FIRST_PAUSE
        if self._fruitless < _FRUITLESS or any(part.is_in_doubt for part in self._parts):
            self._watch = Watch(self._rig, glance)
        else:
            self._watch, self._kept, self._next_glance = None, KeptFrames(), glance.stamp + _REST

    def _judge(self, trial: Trial, watch: Watch, given: Estimate) -> None:
        """Mask the trial's suspect if that is the robot, and go on with the trial's estimator if that is better."""
        better, T_rect_left = trial.estimates[-1], make_pose(self._rig.R_rect_left)
        motion = trial.motion(watch.reference.stamp, watch.stamp)
        if not (trial.is_sound and watch.is_carried(trial.suspect, T_rect_left @ motion @ T_rect_left.T)):
            if given.stamp - trial.stamp > _LONGEST_TRIAL:
                self._trial, self._pause, self._next_suspect = None, _LONGEST_PAUSE, given.stamp + _LONGEST_PAUSE
            return
        gone, way = invert(trial.start.pose) @ given.pose, _extent(better.pose)
        tolerance = _TOLERANCE + _TOLERATED_SHARE * way
        # One that has come some way, or has an accelerometer, knows the movers. It yields only if it was held back.
        # But an accelerometer cannot tell the speed of a robot that was under way at the start.
        is_young = (_extent(trial.start.pose) < _PROOF).all() and (given.gravity is None or trial.is_clear)
        error = _extent(invert(gone) @ better.pose) if is_young else way - _HELD_BACK * _extent(gone)
        error[1] *= given.gravity is None  # an IMU's turn is never held back
        was_misled = (error > tolerance).any() or (is_young and given.state is State.LOST)
        if not (was_misled or (_extent(motion) >= _PROOF).any() or given.stamp - trial.stamp > _SLOW_PROOF):
            return
        if was_misled or is_young:
            self.estimator, self._splice = trial.estimator, Splice(trial.start, given, better)
        self._probation = _Probation(watch, trial.suspect.cells & watch.stayed, given.pose @ invert(motion))
        self._update_mask()
        self._has_learned, self._trial, self._watch, self._kept = True, None, None, KeptFrames()

    def _confirm(self, probation: _Probation, glance: Glance, estimate: Estimate) -> tuple[str, ...]:
        """After a short way some of the world has stayed too, so the region is drawn again after a longer one."""
        watch = probation.watch
        watch.look(glance, np.zeros_like(self._masked))
        is_proven = (_extent(invert(probation.pose) @ estimate.pose) >= _PROOF).any()
        has_left = watch.stayed[probation.cells].mean() < _STILL_THERE
        if not (is_proven or has_left) and glance.stamp - watch.reference.stamp < _LONGEST_WATCH:
            return ()
        part, self._probation = Part(watch, probation.cells), None
        is_news = not has_left and part.region.sum() > sum(each.region.sum() for each in self._parts)
        self._parts += [] if has_left else [part]
        self._update_mask()
        return (sentence(watch.upright(part.region)),) if is_news else ()

    def _update_mask(self) -> None:
        self._parts = [part for part in self._parts if part.region.any()]
        regions = [part.region for part in self._parts]
        if self._probation is not None:
            regions.append(self._probation.watch.region_of(self._probation.cells))
        self.learned_mask = self._as_mask(np.logical_or.reduce(regions)) if regions else NO_MASK
        self._mask = self._given | self.learned_mask
        clear = self._mask.clear
        self._masked = np.zeros_like(self._masked) if clear is None else shrunk(255 * (~clear).view(np.uint8)) > 0

    def _as_mask(self, cells: Array) -> Mask:
        return Mask(enlarged(cells, self._rig.width, self._rig.height))


def _drives(estimate: Estimate) -> bool:
    return bool(np.abs(estimate.twist).max() > _DRIVING)


def _extent(motion: Array) -> Array:
    """Its metres and radians."""
    return np.array([math.hypot(*motion[:3, 3]), rotation_angle(motion[:3, :3])])
