import csv
import functools
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.recordings import noise_recording

from vo_ros import GyroSample, open_recording, simulate
from vo_ros.cli import demo
from vo_ros.cli.main import COMMANDS
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.trajectory_files import tum_text
from vo_ros.recordings.wheels import read_wheels
from vo_ros.simulation import Simulation


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_has_help(cli, name):
    assert name in cli().out
    assert cli(name, "--help").out.startswith(f"Usage: vo-ros {name} ")


def test_an_unknown_command_is_refused(cli):
    assert cli("fly").refused("fly")


@pytest.mark.parametrize("flags", [[], ["--lengths", "100,200,300,400,500,600,700,800"]])
def test_eval_shows_kittis_figures(cli, data, flags):
    files = [data / "evaluation" / name for name in ("kitti_00_orb_slam.txt", "kitti_00_truth.txt")]
    shown = cli("eval", *files, *flags).out
    assert all(figure in shown for figure in ("0.6997%", "0.002533 deg/m", "3283 segments", "1.3034 m"))


def test_eval_takes_a_recording_as_truth_and_refuses_what_cannot_be_scored(cli, office):
    rows = np.loadtxt(office / "truth.tum")
    rows[:, 1:4] *= 1.1
    np.savetxt("larger.tum", rows)
    scores = json.loads(cli("eval", "larger.tum", office, "--lengths", "0.3", "--json").out)
    assert scores["drift_percent"] == pytest.approx(11, abs=1)  # segments end a little beyond their length

    assert cli("eval", "larger.tum", office, "--lengths", "20,-1").refused("--lengths")
    assert cli("eval", "larger.tum", "missing.txt").refused("missing.txt")
    rows[:, 0] += 100
    np.savetxt("later.tum", rows)
    assert cli("eval", "later.tum", office).refused("later.tum", "one clock")


def test_a_truth_of_positions_gives_the_scores_that_they_allow(cli):
    truth = noise_recording().truth
    elsewhere = pose_from_vector(np.array([5.0, -3, 2, 0.4, -1.1, 0.7])) @ truth.poses
    elsewhere[-1, :3, 3] += 0.3
    Path("estimate.tum").write_text(tum_text(Trajectory(truth.stamps, elsewhere)))
    Path("poses.tum").write_text(tum_text(truth))
    Path("positions.txt").write_text("".join(" ".join(row.split()[:4]) + "\n" for row in tum_text(truth).splitlines()))
    whole, partial = (
        json.loads(cli("eval", "estimate.tum", name, "--lengths", "3", "--json").out)
        for name in ("poses.tum", "positions.txt")
    )
    assert partial["ate_m"] == pytest.approx(whole["ate_m"])
    assert partial["final_error_m"] == pytest.approx(0.3 * 3**0.5, abs=0.1)
    assert (partial["positions_only"], partial["drift_percent"], partial["drift_deg_per_m"]) == (True, None, None)
    assert "positions only" in cli("eval", "estimate.tum", "positions.txt").out
    assert cli("eval", "positions.txt", "poses.tum").refused("4 values")


def test_the_path_line_gives_the_estimate_s_length_first(cli):
    for name, step in (("estimate.tum", 0.9), ("truth.tum", 1.0)):
        Path(name).write_text("".join(f"{index / 10} 0 0 {step * index} 0 0 0 1\n" for index in range(11)))
    assert cli("eval", "estimate.tum", "truth.tum").out.startswith("path     9.00 m; the truth has 10.00 m")


@pytest.mark.parametrize("where", [["folder"], ["old.bag"], ["new", "--format", "mcap"]])
def test_simulate_writes_what_the_simulator_gives_and_overwrites_nothing(cli, where):
    arguments = ["simulate", "--seed", 0, "--frames", 3, "--rate", 5, "--size", "64x48", "--output", *where]
    assert cli(*arguments).code == 0
    written, direct = open_recording(where[0]), simulate(frames=3, rate=5, size=(64, 48))
    for found, expected in zip(written.frames(), direct.frames(), strict=True):
        assert found.stamp == expected.stamp
        assert np.array_equal(found.right, expected.right)
    rates = [[item.rate for item in each if isinstance(item, GyroSample)] for each in (written, direct)]
    assert np.array_equal(*rates)
    assert written.truth.poses == pytest.approx(direct.truth.poses, abs=1e-7)
    assert cli(*arguments).refused(where[0], "exists")


def test_an_interrupted_simulate_leaves_a_shorter_recording(cli, monkeypatch):
    render = Simulation.frame

    def frame(self, index):
        if index == 2:
            signal.raise_signal(signal.SIGINT)
        return render(self, index)

    monkeypatch.setattr(Simulation, "frame", frame)
    assert cli("simulate", "--size", "64x48").code == 130
    assert len(list(open_recording("out/simulated").frames())) == 3


@pytest.mark.parametrize(
    "preparation",
    [
        "main(['warmup', '--method', METHOD])",
        "from vo_ros.ros.runtime.rehearsal import *; rehearse_rectification(); rehearse_odometry(METHOD, {})",
    ],
    ids=["command", "node"],
)
@pytest.mark.parametrize("method", ["pas", "keyframe"])
def test_after_a_warm_up_real_lenses_an_imu_and_wheels_need_no_other_kernel(
    data, office, tmp_path, preparation, method
):
    script = f"""
import sys
from numba.core import event
from vo_ros.cli.main import main
METHOD = "{method}"
{preparation}
run = ["run", "--method", METHOD]
with event.install_recorder("numba:compiler_lock") as recorder:
    failed = main([*run, sys.argv[1], "--every", "20"]) or main([*run, sys.argv[2], "--wheels", "wheels.tum"])
sys.exit(failed or len(recorder.buffer))
"""
    subprocess.run([sys.executable, "-c", script, data / "euroc" / "MH_01_easy", office], cwd=tmp_path, check=True)


def test_the_demo_prints_drift_and_speed(cli, summary, monkeypatch):
    monkeypatch.setattr(demo, "simulate", functools.partial(simulate, frames=30, size=(400, 240)))
    shown = cli("demo").out
    result = summary("out/demo")
    assert result["scores"]["drift_percent"] < 1
    assert f"{result['scores']['drift_percent']:.4f}%" in shown
    assert f"{result['ms_per_frame']['median']:.1f} ms" in shown


def test_compare_gives_each_variant_the_result_of_its_own_run(cli, office, summary):
    Path("few.yaml").write_text("patch_count: 80")
    variants = ["pas", "pas:few.yaml,window_size=1"]
    outcome = cli("compare", office, "--method", variants[0], "--method", variants[1], "--every", 2)
    rows = list(csv.DictReader(Path("out/compare/comparison.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == variants
    assert all(row["ate_m"] in outcome.out for row in rows)
    assert Path("out/compare/comparison.png").is_file()

    cli("run", office, "--every", 2, "--set", "patch_count=80", "--set", "window_size=1")
    assert rows[0]["ate_m"] != rows[1]["ate_m"] == f"{summary()['scores']['ate_m']:.4g}"


def test_compare_checks_every_variant_before_it_runs_one(cli, office):
    assert cli("compare", office, "--method", "pas", "--method", "mer:detector=orb").refused("orb", "harris")
    assert not Path("out").exists()


@pytest.mark.parametrize(("storage", "wheels"), [("folder", "wheels.tum"), ("mcap", "/wheel/odom")])
def test_simulate_takes_options_and_writes_the_wheels(cli, storage, wheels):
    options = ["--set", "light=0.2", "--set", "wheel_turn_factor=2"]
    assert cli("simulate", "--frames", 9, "--size", "64x48", "--format", storage, *options).code == 0
    direct = simulate(frames=9, size=(64, 48), light=0.2, wheel_turn_factor=2)
    assert np.array_equal(next(open_recording("out/simulated").frames()).left, direct.frame(0).left)
    np.testing.assert_allclose(read_wheels(Path("out/simulated"), wheels).poses, direct.wheels.poses, atol=1e-8)
    assert [cli("simulate", "--output", "other", "--set", text).code for text in ("seed=1", "light")] == [2, 2]


def test_a_run_of_pas_loads_no_part_of_scipy(cli, office):
    cli("run", office)  # compiling would load it
    script = "import sys; from vo_ros.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, "run", office], text=True).split()
    assert "vo_ros.analysis.plots" in loaded
    assert not {"scipy.linalg", "scipy.sparse", "scipy.spatial", "scipy.special"} & set(loaded)
