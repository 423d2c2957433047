"""`vo-ros objects` and `vo-ros lanes`."""

import json
import math
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks.scene.objects_and_lanes import SONG
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.simulation import simulate

FRAMES = 12


@pytest.fixture(scope="module")
def road():
    return simulate("road", 1, frames=FRAMES, size=(480, 270), stereo=False)


@pytest.fixture(scope="module")
def folder(road, tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "road"
    write_folder(road, path)
    return path


def write_boxes(road, frames=FRAMES, rest="0 0 0 0 0 0 0", more=""):
    lines = [
        f"{index} {each.track} {each.kind} 0 0 0 {' '.join(f'{side:.2f}' for side in each.box)} {rest}\n"
        for index in range(frames)
        for each in road.objects(index)
    ]
    Path("boxes.txt").write_text("".join(lines) + more)
    return "boxes.txt"


def rows(path="out/objects.txt"):
    return [line.split() for line in Path(path).read_text().splitlines()]


def test_objects_are_written_as_kitti_has_them(cli, summary, road, folder):
    assert cli("objects", folder, "--boxes", write_boxes(road)).code == 0
    assert [row[:3] for row in rows()] == [row[:3] for row in rows("boxes.txt")]
    assert summary()["placed_boxes"] == len(rows())
    nearest = min(road.objects(FRAMES - 1), key=lambda each: each.T_camera_object[2, 3])
    (row,) = (row for row in rows() if row[:2] == [str(FRAMES - 1), str(nearest.track)])
    alpha, *box, height, width, length, x, y, z, rotation_y, score = map(float, row[5:])
    assert box == pytest.approx(nearest.box, abs=0.01)
    assert (length, width, height) == pytest.approx(nearest.size, rel=0.15)
    assert (x, y, z) == pytest.approx(nearest.T_camera_object[:3, 3], rel=0.1, abs=0.2)
    assert abs(nearest.T_camera_object[:3, 0] @ (math.cos(rotation_y), 0, -math.sin(rotation_y))) > 0.97
    assert (alpha, score) == pytest.approx((rotation_y - math.atan2(x, z), 1.0), abs=1e-5)
    picture = cv2.imread(f"out/objects/{FRAMES - 1:06d}.jpg")
    left, top, right, bottom = nearest.box.astype(int)
    assert np.ptp(picture[top:bottom, left:right], axis=2).max() > 50, "the cuboid is drawn in colour"


def test_neither_the_3d_columns_nor_later_boxes_change_an_object(cli, road, folder):
    assert cli("objects", folder, "--boxes", write_boxes(road), "--no-pictures").code == 0
    whole = rows()
    boxes = write_boxes(road, frames=8, rest="1.5 1.6 4 1 2 30 0.5")
    assert cli("objects", folder, "--boxes", boxes, "--no-pictures", "--config", "out/config.yaml").code == 0
    assert rows() == [row for row in whole if int(row[0]) < 8]
    assert not Path("out/objects").exists()


def test_boxes_stay_with_their_frames_when_frames_are_left_out(cli, road, folder):
    shutil.copytree(folder, "damaged")
    sorted(Path("damaged/left").iterdir())[3].write_bytes(b"no image")
    assert cli("objects", "damaged", "--boxes", write_boxes(road), "--every", 2, "--no-pictures").code == 0
    assert {int(row[0]) for row in rows()} == {0, 2, 5, 7, 9, 11}


def test_unusable_boxes_are_counted_and_said(cli, summary, road, folder):
    strays = ((1, "Giraffe", 9), (2, "Giraffe", 9), (1, "Car", 900), (50, "Car", 9))
    more = "".join(f"{frame} -1 {label} 0 0 0 {left} 9 {left + 90} 99\n" for frame, label, left in strays)
    outcome = cli("objects", folder, "--boxes", write_boxes(road, more=more), "--no-pictures")
    assert outcome.code == 0
    for words in (
        "2 boxes: the class 'Giraffe' is unknown",
        "1 box: they lie outside",
        "1 box: their frames lie beyond",
    ):
        assert f"boxes.txt: skipped {words}" in outcome.err
    assert summary()["skipped_boxes"] >= 4


def test_songs_methods_run_on_a_trackers_boxes_and_a_detectors_candidates(cli, road, folder):
    random = np.random.default_rng(0)
    candidates = [
        f"{index} -1 {each.kind} 0 0 0 {' '.join(map(str, each.box + step * np.ptp(each.box[1::2])))} "
        f"0 0 0 0 0 0 0 {math.exp(-50 * step @ step)}\n"
        for index in range(FRAMES)
        for each in road.objects(index)
        for step in random.uniform(-0.04, 0.04, (8, 4))
    ]
    boxes = write_boxes(road, rest="0 0 0 0 0 0 0 1", more="".join(candidates))
    flags = [f"--set={name}={value}" for name, value in SONG.items()]
    assert cli("objects", folder, "--boxes", boxes, "--no-pictures", *flags).code == 0
    assert [row[:3] for row in rows()] == [row[:3] for row in rows(boxes) if row[1] != "-1"]
    nearest = min(road.objects(FRAMES - 1), key=lambda each: each.T_camera_object[2, 3])
    (row,) = (row for row in rows() if row[:2] == [str(FRAMES - 1), str(nearest.track)])
    assert float(row[15]) == pytest.approx(nearest.T_camera_object[2, 3], rel=0.1)


def test_bad_input_is_refused_before_anything_is_written(cli, road, folder):
    Path("empty.txt").touch()
    assert cli("objects", folder, "--boxes", "empty.txt").refused("empty.txt", "no boxes")
    assert cli("objects", folder, "--boxes", "absent.txt").refused("absent.txt")
    assert cli("objects", folder).refused("--boxes")
    assert cli("objects", folder, "--boxes", write_boxes(road), "--set", "object_classes=2").refused("object_classes")
    assert cli("lanes", folder, "--set", "marking_width=15").refused("marking_width")
    assert not Path("out").exists()


def test_lanes_are_written_with_their_parabolas(cli, summary, road, folder):
    assert cli("lanes", folder).code == 0
    document = json.loads(Path("out/lanes.json").read_text())
    assert document["format_version"] == 1
    assert [entry["frame"] for entry in document["frames"]] == list(range(FRAMES))
    lanes = document["frames"][-1]["lanes"]
    for lane in lanes:
        start, slope, bend = np.array(lane["parabola"])
        assert lane["points"][-1] == pytest.approx(
            start + slope * lane["length"] + bend * lane["length"] ** 2, abs=0.01
        )

    def at_12_m(points):
        return np.interp(12.0, *np.array(points)[:, ::-2].T)

    expected = sorted(at_12_m(marking.points) for marking in road.lanes(FRAMES - 1))
    assert sorted(at_12_m(lane["points"]) for lane in lanes) == pytest.approx(expected, abs=0.2)
    assert (summary()["lanes"], len(list(Path("out/lanes").iterdir()))) == (3, FRAMES)


def test_depths_on_kitti(cli, data):
    labels = data / "kitti_tracking/label_02/0000.txt"
    drive = next(data.glob("kitti_raw/*/*drive_0005_sync"))
    assert cli("objects", drive, "--boxes", labels, "--camera-height", 1.65, "--no-pictures").code == 0
    found = {tuple(row[:2]): float(row[15]) for row in rows()}
    scored = [row for row in rows(labels) if row[2] in ("Car", "Van") and row[3] == "0"]
    depths = np.array([float(row[15]) for row in scored])
    errors = np.abs([found[tuple(row[:2])] for row in scored] / depths - 1)
    assert errors[depths <= 15].mean() < 0.06
    assert errors[depths > 15].mean() < 0.09
