"""What a run shows its user: the mask, the video and the lost stretches."""

import os

import cv2
import numpy as np
from support.drives import Drive
from support.trials import with_images

from vo_ros.analysis import film


def pictures_of(path):
    video, pictures = cv2.VideoCapture(path), []
    while (read := video.read())[0]:
        pictures.append(read[1].astype(int))
    return pictures, video.get(cv2.CAP_PROP_FPS)


def test_the_learned_mask_is_saved_filmed_and_taken_back_and_leaves_with_its_result(cli, office, summary, tmp_path):
    folder = Drive("bare", 14, size=(321, 241), deck=0.25).write(tmp_path / "deck")
    assert cli("run", folder, "--video").err.count("the robot's own body") == 1
    mask = cv2.imread("out/mask.png", cv2.IMREAD_UNCHANGED)
    assert (mask.shape, mask[220, 160], mask[100, 160]) == ((241, 321), 0, 255)
    assert summary()["masked_share"] == round((mask == 0).mean(), 3)
    pictures, rate = pictures_of("out/debug.mp4")
    assert (len(pictures), summary()["video_frames"], rate, pictures[0].shape) == (14, 14, 15.0, (242, 322, 3))
    first, last = (np.mean(each[200:240, :, 0] - each[200:240, :, 1]) for each in (pictures[0], pictures[-1]))
    assert first < 10 < 80 < last

    assert cli("run", folder, "--mask", "out/mask.png").code == 0
    assert summary()["warnings"] == []
    assert np.array_equal(cv2.imread("out/mask.png", cv2.IMREAD_UNCHANGED), mask)
    cli("run", office)
    assert not {"mask.png", "debug.mp4"} & set(os.listdir("out"))


def test_a_video_that_cannot_be_written_is_said_and_costs_no_result(cli, office, summary, monkeypatch):
    monkeypatch.setattr(film, "_CODEC", int.from_bytes(b"none", "little"))
    assert "debug.mp4 could not be written" in cli("run", office, "--video").err
    assert summary()["frames"] == 12
    assert not os.path.exists("out/debug.mp4")


def test_the_plot_marks_a_lost_stretch_along_the_path_and_over_the_time(cli, office, tmp_path):
    def marked(output):
        is_lost = (cv2.imread(f"{output}/trajectory.png") == (0xB0, 0xA6, 0xF4)).all(axis=2)
        return [half.sum() for half in np.array_split(is_lost, 2, axis=1)]

    drive = Drive("office", 12)
    drive.items = list(with_images(drive, lambda index, _, image: image * (index not in (5, 6, 7))))
    cli("run", drive.write(tmp_path / "dark"), "--output", "lost")
    cli("run", office)
    assert min(marked("lost")) > 2000
    assert marked("out") == [0, 0]
