"""Files as version 0.1 wrote them, from the simulator. Never write them anew: users hold files like these.

What we read must still be read whole. What only users read must keep its keys and columns.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from support.maps import LAP, errors, follow, visit

import vo_ros
from vo_ros.analysis.results import ply_bytes
from vo_ros.analysis.scene_files import kitti_line, lanes_file
from vo_ros.cli.common.configuration import configure
from vo_ros.cli.main import main
from vo_ros.frontend.filter_files import read_filter
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import make_pose
from vo_ros.learning.detector.search import Progress
from vo_ros.odometry.ground.variances import read_model
from vo_ros.recordings.box_files import read_boxes
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.scene.objects.track import SceneObject
from vo_ros.scene.sight import Sight

READERS = {
    "folder/mounting.yaml": lambda path: vo_ros.open_recording(path.parent),
    "result/config.yaml": lambda path: configure(str(path)),
    "filter.yaml": read_filter,
    "ground_model.yaml": lambda path: read_model(str(path)),
    "progress/search.json": lambda path: Progress(path.parent, path.stem),
}


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """A copy as the working folder, because a search rewrites its record."""
    copy = shutil.copytree(Path(__file__).with_name("samples"), tmp_path / "samples")
    monkeypatch.chdir(copy)
    return copy


def load(name):
    return (json.loads if name.endswith(".json") else yaml.safe_load)(Path(name).read_text())


def keys(value, above=""):
    """The path of every key in nested mappings and lists."""
    if isinstance(value, list):
        return {key for each in value for key in keys(each, above)}
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in (f"{above}/{name}", *keys(each, f"{above}/{name}"))}
    return set()


def columns(name):
    return Path(name).read_text().splitlines()[0].split(",")


def test_a_plain_folder_is_read_whole(samples):
    recording, mounting = vo_ros.open_recording("folder"), load("folder/mounting.yaml")
    rates = [item.rate for item in recording if isinstance(item, vo_ros.GyroSample)]
    frames = list(recording.frames())

    assert (recording.warnings, recording.skipped) == ([], 0)
    assert [frame.stamp / 1e9 for frame in frames] == pytest.approx(np.loadtxt("folder/times.txt"), abs=1e-9)
    assert {image.shape for frame in frames for image in (frame.left, frame.right)} == {(96, 128)}
    assert np.array_equal(rates, np.loadtxt("folder/imu.csv", delimiter=",", skiprows=1)[:, 1:])
    assert np.allclose(recording.truth.poses[:, :3, 3], np.loadtxt("folder/truth.tum")[:, 1:4])
    assert recording.rig.baseline == pytest.approx(0.175)
    for name in ("R_left_imu", "imu_time_offset", "T_base_left"):
        assert np.allclose(getattr(recording.rig, name), mounting[name])


def test_both_trajectories_give_the_stored_scores(samples):
    truth = vo_ros.read_trajectory("folder/truth.tum")
    for name in ("result/trajectory.tum", "result/trajectory.kitti"):
        scores = vo_ros.score(vo_ros.read_trajectory(name), truth)
        assert (scores.poses, scores.ate) == (3, pytest.approx(load("eval.json")["ate_m"], abs=1e-6))


def test_stored_settings_repeat_the_run_and_the_result_keeps_its_form(samples):
    assert main(["run", "folder", "--config", "result/config.yaml", "--output", "again"]) == 0

    stored, today = load("result/summary.json"), load("again/summary.json")
    assert (today["format_version"], today["frames"], today["warnings"]) == (1, stored["frames"], [])
    assert keys(stored | {"stages": {}}) <= keys(today)  # the stages are each method's own affair
    assert columns("again/frames.csv")[:5] == columns("result/frames.csv")[:5]
    for name, section in load("result/config.yaml").items():
        assert section["ros__parameters"].items() <= load("again/config.yaml")[name]["ros__parameters"].items()
    for name in ("trajectory.tum", "trajectory.kitti"):
        assert np.allclose(np.loadtxt(f"again/{name}"), np.loadtxt(f"result/{name}"), atol=0.03, rtol=0)


def test_the_map_keeps_its_form(samples):
    stored = Path("result/map.ply").read_bytes()
    assert ply_bytes(np.frombuffer(stored.partition(b"end_header\n")[2], "<f4").reshape(-1, 3)) == stored


@pytest.mark.parametrize("command", ["eval result/trajectory.tum folder", "check folder"])
def test_json_on_the_terminal_keeps_its_keys(samples, capfd, command):
    assert main([*command.split(), "--json"]) == 0
    today = json.loads(capfd.readouterr().out)
    assert today["format_version"] == 1
    assert keys(load(f"{command.split()[0]}.json")) <= keys(today)


def test_a_comparison_keeps_its_columns(samples):
    assert main(["compare", "folder", "--method", "pas", "--output", "again"]) == 0
    stored = columns("comparison.csv")
    assert columns("again/comparison.csv")[: len(stored)] == stored


def test_a_filter_and_a_searchs_record_are_read_whole(samples):
    assert read_filter(Path("filter.yaml")).tolist() == load("filter.yaml")["weights"]
    stored = {int(number): error for number, error in load("progress/search.json")["errors"].items()}
    assert Progress(Path("progress"), "search").errors == stored


def test_a_ground_model_is_read_whole(samples):
    assert yaml.safe_load(read_model("ground_model.yaml").text()) == load("ground_model.yaml")


def test_lanes_are_written_as_they_were(samples):
    stored = load("lanes.json")
    (frame,) = stored["frames"]
    ground = GroundPlane(np.array(frame["ground"]["normal"]), frame["ground"]["height"])
    sight = Sight(vo_ros.Frame(frame["stamp_ns"], np.zeros((96, 128), np.uint8)), np.eye(4), ground)
    lanes = [
        Lane(each["id"], np.transpose(each["parabola"]), each["length"], each["dashed"]) for each in frame["lanes"]
    ]
    with lanes_file(Path("again.json")) as add:
        add(frame["frame"], sight, lanes)

    today = load("again.json")
    assert keys(stored) <= keys(today)
    assert (today["format"], today["format_version"]) == (stored["format"], 1)
    for old, new in zip(frame["lanes"], today["frames"][0]["lanes"], strict=True):
        assert new["parabola"] == old["parabola"]
        assert np.allclose(new["points"], old["points"], atol=0.005)


def test_objects_are_read_as_boxes_and_written_as_they_were(samples):
    boxes = [(frame, box) for frame, each in read_boxes(Path("objects.txt")).frames.items() for box in each]
    for (frame, box), line in zip(boxes, Path("objects.txt").read_text().splitlines(), strict=True):
        height, width, length, x, y, z, heading = map(float, line.split()[10:17])
        pose = make_pose(Rotation.from_euler("xy", (np.pi / 2, heading)).as_matrix(), np.array([x, y, z]))
        found = SceneObject(box.track, box.label, box, pose, np.array([length, width, height]), np.zeros(3), np.eye(6))
        stored, today = line.split(), kitti_line(frame, found, box).split()
        assert today[:5] == stored[:5]
        assert np.allclose(np.array(today[5:], float), np.array(stored[5:], float), atol=1e-5)


@pytest.mark.parametrize("name", READERS)
def test_a_newer_version_is_refused_as_such_and_left_alone(samples, name):
    path = samples / name
    newer = path.read_text().replace("version: 1", "version: 2").replace('"version": 1', '"version": 2')
    newer += "a_new_entry: 1\n" if path.suffix == ".yaml" else ""
    path.write_text(newer)

    with pytest.raises(vo_ros.InputError) as refusal:
        READERS[name](path)
    source, _, cause = str(refusal.value).partition(": ")
    assert source == str(path)
    assert "version" in cause
    assert "unknown" not in cause
    assert path.read_text() == newer


def test_the_first_version_of_the_map_still_localises(samples):
    """It was made from 19 s to 23 s of this drive, and fails if the descriptors change."""
    mapped, drive = visit(19.0, 0.2), visit(LAP + 19, 4)
    assert errors(follow(vo_ros.Mapper(drive.rig, "map.npz"), drive), drive, mapped)[-1] < 0.15
