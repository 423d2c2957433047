import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from vo_ros.base import settings_files
from vo_ros.base.errors import InputError
from vo_ros.cli.common.configuration import configure
from vo_ros.odometry.methods import METHOD_NAMES

ROBOT = """
/robot/pas:
  ros__parameters: {patch_count: 120, base_frame: base_footprint}
/**:
  ros__parameters: {patch_count: 300, max_speed: 2, use_sim_time: true, use_imu: false, camera_height: 0.5}
robot:
  edges:
    ros__parameters: {edge_count: 800}
ekf_node:
  ros__parameters: {frequency: 50.0}
"""


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_text(text, encoding)
        return str(tmp_path / "mine.yaml")

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_robots_parameter_file_serves_offline(file, encoding):
    found = configure(file(ROBOT, encoding))
    assert [found.odometry[name] for name in ("patch_count", "max_speed", "edge_count")] == [120, 2.0, 800]
    assert not found.run.use_imu
    assert "camera_height, the section ekf_node" in found.notes[0]


def test_flags_win_over_assignments_and_those_over_the_file(file):
    path = file("every: 2\nthreads: 3\npatch_count: 100")
    found = configure(path, ["every=4", "threads:=5"], every=6)
    assert (found.run.every, found.run.threads, found.odometry["patch_count"]) == (6, 5, 100)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_what_is_saved_reads_back_and_has_the_form_that_ros_takes(file, method):
    saved = configure(method=method, every=3, threads=4, no_imu=True, topics="/a,/b", frame_rate=1e-5)
    assert configure(file(saved.yaml)) == saved
    assert all(list(section) == ["ros__parameters"] for section in yaml.safe_load(saved.yaml).values())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("patch_cuont: 100", "nearest valid name is patch_count"),
        ("patch_count: [1, 2]", "not a whole number"),
        ("method: lidar", "choose from"),
        ("- 1", "not settings"),
        ("/**:\n  ros__parameters: 3", "holds no settings"),
        ("/**:\n  ros_parameters:\n    patch_count: 100", "ros__parameters"),
        ("format_version: 2", "version"),
        ("a: !!python/name:os.getcwd", "not plain YAML"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(file, text, cause):
    with pytest.raises(InputError, match=f"mine.yaml: .*{cause}"):
        configure(file(text))


NAMES = st.sampled_from(["/**", "pas", "ros__parameters", "method", "every", "topics", "format_version", 1, None])
VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates()


@given(st.recursive(VALUES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner), max_leaves=6))
def test_any_yaml_gives_settings_that_can_be_saved_or_our_own_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    try:
        outcome = configure(str(path)).yaml
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(("# Every setting", str(path)))


@pytest.mark.parametrize("preset", settings_files.PRESETS)
def test_a_preset_applies_by_its_bare_name(preset):
    found = configure(preset)
    assert found.odometry != configure().odometry
    assert not found.notes


def test_a_preset_is_found_under_the_prefix_of_an_install(tmp_path, monkeypatch):
    (tmp_path / "share/vo_ros/config").mkdir(parents=True)
    (tmp_path / "share/vo_ros/config/fast.yaml").write_text("patch_count: 77")
    monkeypatch.setattr(
        settings_files, "__file__", tmp_path / "lib/python3/site-packages/vo_ros/base/settings_files.py"
    )
    assert configure("fast").odometry["patch_count"] == 77
