"""What `check` and a run's own watch say of a stream, and of the rig's motion."""

import dataclasses

import numpy as np
import pytest
from support import faults, streams
from support.drives import Drive
from support.recordings import Held, excerpt

from vo_ros import simulate
from vo_ros.analysis.check.findings import Verdict
from vo_ros.analysis.check.report import check_recording
from vo_ros.analysis.check.watch import InputWatch


@pytest.fixture(scope="module")
def rover():
    """About 5 cm a frame, at 1 Hz."""
    return excerpt(Drive("terrain", frames=9, rate=1.0, speed=0.06), 9).without_gyro()


@pytest.fixture(scope="module")
def office():
    return excerpt(Drive("office", frames=16), 16)


def findings(recording):
    return {finding.check: finding for finding in check_recording(recording).findings}


def alarms(recording):
    return {name: each.sentence for name, each in findings(recording).items() if each.is_alarm and name != "frame_rate"}


def test_the_motion_of_a_slow_rover_is_measured(rover):
    found, speed = findings(rover), np.linalg.norm(np.diff(rover.truth.poses[:, :3, 3], axis=0), axis=1).max()
    assert found["motion"].values["m_per_s"] == pytest.approx(speed, rel=0.15)
    assert found["pairing"].verdict is Verdict.OK
    assert not alarms(rover)


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_late_camera_is_not_blamed_on_the_calibration(rover, office, side):
    for recording in (rover, office):
        said = alarms(streams.late(recording, side))
        assert said.keys() == {"pairing"}
        assert f"{side} camera is one frame late" in said["pairing"]


def test_a_bad_calibration_is_not_blamed_on_a_late_camera_and_both_are_named_together(rover):
    miscalibrated = faults.rows_off(rover, axis=1)
    said = alarms(miscalibrated)
    assert said.keys() == {"rows"}
    assert "vo-ros calibrate" in said["rows"]
    assert alarms(streams.late(miscalibrated)).keys() == {"pairing", "rows"}


def test_rows_that_agree_only_at_a_standstill_are_blamed_on_the_trigger(office):
    still = streams.standing(office.without_gyro(), 0, 3, noise=1.0).items
    moving = [dataclasses.replace(frame, stamp=frame.stamp + 10**8) for frame in office.without_gyro().items[3:8]]
    said = alarms(Held(office.rig, still + faults.rows_off(Held(office.rig, moving), 4).items))
    assert "trigger them together" in said["rows"]


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_standing_rig_cannot_tell_and_raises_no_alarm(office, noise):
    standing = streams.standing(office, 0, 6, noise)
    assert findings(standing)["pairing"].verdict is Verdict.UNKNOWN
    assert not alarms(standing)


@pytest.mark.parametrize(
    ("spoil", "check", "words"),
    [
        (lambda drive: streams.frozen(drive, range(4, 12)), "frozen", "both images are frozen"),
        (lambda drive: streams.frozen(drive, range(4, 12), ["right"]), "frozen", "in 8 of 16 frames"),
        (lambda drive: streams.clock_step(drive, 10, 3600), "clock", "forward by 3600.0 s"),
        (lambda drive: streams.clock_step(drive, 10, -2), "clock", "back by 2.0 s"),
    ],
)
def test_a_fault_of_the_stream_is_named_and_nothing_else(office, spoil, check, words):
    said = alarms(spoil(office))
    assert said.keys() == {check}
    assert words in said[check]


@pytest.mark.parametrize(("mode", "words"), [("on", "emitter_enabled"), ("alternate", "some of the frames")])
def test_a_projector_is_named_also_on_a_rig_that_stands(mode, words):
    assert words in alarms(simulate("bare", frames=12, size=(320, 240), speed=0.0, projector=mode))["projector"]


def test_a_run_is_not_told_to_calibrate_for_a_late_or_frozen_camera():
    road = excerpt(Drive("road", frames=10, rate=10.0, size=(640, 480)), 10)

    def said(recording):
        watch = InputWatch(recording.rig)
        return [line for frame in recording.frames() for line in watch.add_frame(frame)]

    assert "calibrate" in said(faults.rows_off(road))[0]
    assert not said(streams.late(road))
    assert not said(streams.frozen(road, range(1, 10), ["right"]))
