import pytest

from vo_ros.base.errors import InputError
from vo_ros.recordings.box_files import read_boxes
from vo_ros.sensors.boxes import UNLABELLED, Box

KITTI = """\
0 -1 DontCare -1 -1 -10 1 2 3 4 -1000 -1000 -1000 -10 -1 -1 -1
0 3 Van 0 0 -1.79 296.5 161.75 455.25 292.5 2.0 1.82 4.43 -4.55 1.85 13.41 -2.11
2 -1 Car 1 2 0.5 10 20 30 40 1.5 1.6 4.0 1 2 3 0.1 0.25
"""
KITTI_BOXES = {0: [Box("Van", 296.5, 161.75, 455.25, 292.5, 1.0, 3)], 2: [Box("Car", 10, 20, 30, 40, 0.25)]}


@pytest.fixture
def read(tmp_path):
    def written(text, encoding="utf-8"):
        (tmp_path / "boxes.txt").write_bytes(text.encode(encoding))
        return read_boxes(tmp_path / "boxes.txt")

    return written


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (KITTI, "utf-8"),
        (KITTI.replace("\n", "\r\n\r\n"), "utf-16"),
        ("Boxes of my drive\n" + KITTI.replace(" ", ";").replace(".", ","), "utf-8-sig"),
        (KITTI.replace(" ", "\t"), "cp1252"),
    ],
)
def test_kitti_however_it_was_saved(read, text, encoding):
    file = read(text, encoding)
    assert (file.frames, file.notes) == (KITTI_BOXES, [])


def test_mot_counts_frames_from_one_and_gives_width_and_height(read):
    file = read("1,-1,10,20,30,40,0.5,-1,-1,-1\n3,4,1.5,2,3,4,1,-1,-1,-1\n")
    assert file.frames == {0: [Box(UNLABELLED, 10, 20, 40, 60, 0.5)], 2: [Box(UNLABELLED, 1.5, 2, 4.5, 6, 1.0, 4)]}
    assert "object_classes" in file.notes[0]


def test_mots_truth_has_classes_and_boxes_that_do_not_count(read):
    file = read("1,1,10,20,30,40,1,3,0.8\n1,2,10,20,30,40,0,1,1\n1,3,10,20,30,40,1,12,1\n")
    assert [box.label for box in file.frames[0]] == ["Car", "12"]


def test_what_is_assumed_of_frames_and_scores_is_said(read):
    file = read("0,1,10,20,30,40,2.0\n1,1,10,20,30,40,0\n")
    assert [file.frames[frame][0].score for frame in (0, 1)] == pytest.approx([0.8808, 0.5], abs=1e-4)
    assert "count from 0" in file.notes[0]
    assert "log-odds" in file.notes[-1]
    assert read("1,1,10,20,30,40,-1,-1,-1,-1\n").frames[0][0].score == 1.0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no boxes"),
        (KITTI.splitlines()[0], "holds no boxes"),
        ("Car 0 0 -1.5 10 20 30 40 1.5 1.6 4 1 2 3 0.1\n", "line 1 is in neither format"),
        ("0 0.5 0.5 0.1 0.1\n", "line 1 is in neither format"),
        (KITTI + "3 1 Car 0 0 0 10 20", "line 4 has only 8 values"),
        (KITTI.replace("455.25", "wide"), "line 2: 'wide' is not a number"),
        (KITTI.replace("\n2", " 2"), "line 2 has 35 values"),
        ("1,1,10,20,30,40,1\n2,1,10,20,30,4\n", "line 2 has 6 values"),
        ("1,1,none,20,30,40,1,-1,-1,-1\n2,1,10,20,30,40,1,-1,-1,-1\n", "line 1: 'none' is not a number"),
        ("0.1,1,10,20,30,40,1\n", "frame's number"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"boxes\.txt: .*{cause}"):
        read(text)
