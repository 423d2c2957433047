"""The package as colcon and pip install it, from a copy of the sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ros
from support.graph import PATIENCE, wait

import vo_ros
from docs.make_reference import NODES

pytestmark = pytest.mark.graph

ALONE = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"


@pytest.fixture
def sources(tmp_path):
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log", "out", "dist")
    return shutil.copytree(ros.ROOT, tmp_path / "src" / "vo_ros", ignore=left_out)


def run(folder, *command):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_launches(graph, prefix, log):
    """With kernels that were never compiled, so only as far as each node's first report."""
    assert all(os.access(prefix / "lib" / "vo_ros" / name, os.X_OK) for name in (*NODES, "vo-ros"))
    (modules,) = prefix.glob("**/*-packages/vo_ros")
    paths = os.pathsep.join([str(modules.parent), ros.child_environment(graph.domain)["PYTHONPATH"]])
    environment = {"AMENT_PREFIX_PATH": str(prefix), "PYTHONPATH": paths}
    launch = graph.launch(prefix / "share/vo_ros/launch/stereo_pas.launch.py", log, environment, params_file="fast")
    nodes = ("rectify", "edges", "orientation", "pas")
    wait(lambda: all(map(graph.statuses, nodes)) or launch.process.poll() is not None, lambda: launch.output)
    assert launch.process.poll() is None, launch.output
    assert str(prefix) in Path(f"/proc/{launch.pids()['pas']}/cmdline").read_text()


def test_colcon_builds_and_tests_it_and_its_nodes_start(graph, sources, tmp_path):
    colcon = sys.executable, "-m", "colcon"
    run(tmp_path, *colcon, "build")
    # One file's tests, since `make test` is running all the others.
    run(tmp_path, *colcon, "test", "--return-code-on-test-failure", "--pytest-args", "test/base/test_settings.py")
    assert "0 errors, 0 failures" in (result := run(tmp_path, *colcon, "test-result"))
    assert "Summary: 0 tests" not in result
    assert_launches(graph, tmp_path / "install" / "vo_ros", tmp_path / "output")


def test_a_wheel_can_be_launched(graph, sources, tmp_path):
    run(tmp_path, sys.executable, "-m", "pip", "install", *ALONE, "--ignore-installed", "--prefix", "prefix", sources)
    (modules,) = tmp_path.glob("prefix/**/*-packages/vo_ros")
    assert_launches(graph, modules.parents[3], tmp_path / "output")


def test_it_installs_from_a_git_url_and_runs_a_bag(sources, tmp_path):
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in ("init",), ("add", "."), (*author, "commit", "--message", "The sources"):
        run(sources, "git", *step)
    pip = sys.executable, "-m", "pip"
    run(tmp_path, *pip, "wheel", *ALONE, f"git+{sources.as_uri()}")
    run(tmp_path, *pip, "install", *ALONE, "--target", "site", f"vo_ros-{vo_ros.__version__}-py3-none-any.whl")
    run(
        tmp_path,
        Path(sys.executable).with_name("vo-ros"),
        *["simulate", "--frames", "5", "--format", "mcap", "--output", "bag"],
    )
    script = "import sys; sys.path.insert(0, 'site'); from vo_ros.cli import main; main.main(); print(main.__file__)"
    shown = run(tmp_path, sys.executable, "-c", script, "run", "bag", "--method", "mer")  # it has the fewest kernels
    assert "5 by mer: 0 initialising, 0 lost" in shown
    assert str(tmp_path / "site") in shown
