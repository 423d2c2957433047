import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import vo_ros
from vo_ros.cli.main import group

DOCS = Path(__file__).parents[1] / "docs"


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    return {module.partition(".")[0] for module in modules}


def test_the_package_and_the_list_of_commands_load_nothing_heavy():
    assert not loaded_by("from vo_ros.cli.main import main; main(['--help'])") & {"numpy", "cv2", "numba", "scipy"}


def test_the_public_names_load_neither_ros_nor_the_offline_libraries():
    assert not loaded_by("from vo_ros import *") & {"rclpy", "matplotlib", "rosbags", "click", "dask"}


def test_each_public_name_is_real_and_documented():
    page = (DOCS / "python.md").read_text()
    for name in vo_ros.__all__:
        assert getattr(vo_ros, name).__name__ == name
        assert f"`{name}" in page
    assert not hasattr(vo_ros, "odometer")


def test_the_python_examples_run(capsys):
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)
    exec("\n".join(examples), {})
    assert "not later" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["run", "eval", "simulate", "warmup"])
def test_each_flag_is_documented(name):
    page = (DOCS / "command-line.md").read_text()
    flags = [flag for option in group.get_command(None, name).params for flag in option.opts if flag.startswith("--")]
    assert [flag for flag in flags if flag not in page] == []


def test_the_reference_page_is_current():
    script = runpy.run_path(str(DOCS / "make_reference.py"))
    assert script["PAGE"].read_text() == script["reference"](), "run python docs/make_reference.py"
