"""Broken streams on disk, through `run` and `check`."""

import itertools

import pytest
from support import streams
from support.drives import Drive

from vo_ros.recordings.bags.writer import BagWriter, write_bag
from vo_ros.recordings.folder_writer import write_folder


@pytest.fixture(scope="module")
def drive():
    return Drive("office", frames=16)


def test_a_late_camera_is_named_by_both_commands_and_mended_by_the_setting(cli, summary, drive):
    write_folder(streams.late(drive), "late")
    checked, ran = cli("check", "late"), cli("run", "late", "--output", "out")
    assert checked.code == 1
    for said in (checked.out, ran.err):
        assert "right camera is one frame late" in said
        assert "calibrate" not in said
    assert cli("check", "late", "--right-delay", "1").code == 0
    assert cli("run", "late", "--output", "out", "--set", "right_delay=1").code == 0
    assert (summary()["frames"], summary()["lost_frames"], summary()["warnings"]) == (14, 0, [])
    assert summary()["scores"]["final_error_m"] < 0.02


@pytest.mark.parametrize("seconds", [3600, -2])
def test_a_bag_whose_clock_steps_loses_no_frame(cli, summary, drive, seconds, monkeypatch):
    write, recorders_clock = BagWriter.write, itertools.count(10**12, 10**6)  # which does not step
    monkeypatch.setattr(BagWriter, "write", lambda *arguments: write(*arguments, next(recorders_clock)))
    stepped = streams.clock_step(drive, 8, seconds)
    stepped.truth = None
    write_bag(stepped, "bag")
    assert cli("run", "bag", "--output", "out").code == 0
    assert [summary()[f"{kind}frames"] for kind in ("", "lost_", "skipped_")] == [16, 0, 0]
    assert ["the clock stepped" in line for line in summary()["warnings"]] == [True]
