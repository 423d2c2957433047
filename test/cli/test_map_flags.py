from pathlib import Path

import numpy as np
import pytest
from support.maps import LAP, RATE, errors, next_day, visit

from vo_ros import InputError, read_trajectory
from vo_ros.mapping import map_file


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    return visit(19.0, 9).write(tmp_path_factory.mktemp("maps") / "first")


def test_a_site_is_mapped_and_found_again_and_the_odometry_stays_the_same(cli, summary, first_day, tmp_path):
    assert cli("run", first_day, "--output", "plain").code == 0
    mapped = cli("run", first_day, "--save-map", "site.npz")
    assert (mapped.code, "keyframes" in mapped.out) == (0, True)
    for name in ("trajectory.tum", "odom.tum"):
        assert Path("out", name).read_bytes() == Path("plain", name).read_bytes()
    for name in ("localised", "optimised"):
        assert errors(read_trajectory(f"out/{name}.tum").poses, visit(19.0, 9), visit(19.0, 9)).max() < 0.1
        assert summary()[f"{name}_frames"] == summary()["frames"]
    assert np.load("site.npz")["origin"] == pytest.approx(visit(19.0, 9).rig.T_base_left, abs=1e-6)

    stored, second_day = Path("site.npz").read_bytes(), next_day().write(tmp_path / "second")
    assert cli("run", second_day, "--map", "site.npz", "--method", "keyframe").code == 0
    poses = list(read_trajectory("out/localised.tum").poses)
    unfixed = next_day().length - len(poses)
    assert 0 < unfixed <= 3 * RATE
    assert np.nanmax(errors([None] * unfixed + poses, next_day(), visit(19.0, 9))) < 0.15
    assert (Path("out/optimised.tum").exists(), Path("site.npz").read_bytes()) == (False, stored)

    elsewhere = cli("run", visit(LAP + 3, 3).write(tmp_path / "third"), "--config", "out/config.yaml")
    assert (elsewhere.code, "no place of this map" in elsewhere.err) == (0, True)
    assert Path("out/localised.tum").read_text() == ""


def test_bad_input_gets_one_line_before_the_drive(cli, first_day):
    Path("nav2.yaml").write_text("image: map.pgm\n")
    assert cli("run", first_day, "--map", "nav2.yaml").refused("nav2.yaml", "not a map")
    assert cli("run", first_day, "--save-map", "nav2.yaml").refused("nav2.yaml", "another name")
    assert cli("run", first_day, "--method", "mono", "--save-map", "site.npz").refused("stereo")
    assert not Path("out").exists()


def test_a_map_that_cannot_be_written_does_not_cost_the_trajectories(cli, office, monkeypatch):
    def fail(path, _):
        raise InputError(f"{path}: cannot be written")

    monkeypatch.setattr(map_file, "write_atomically", fail)
    assert cli("run", office, "--save-map", "site.npz").refused("site.npz")
    assert len(read_trajectory("out/optimised.tum")) == 12
