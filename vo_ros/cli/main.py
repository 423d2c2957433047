"""The entry point of `vo-ros`: finds the command, and turns bad input into one line and exit code 2."""

import importlib
import os
import sys
from collections.abc import Sequence

import click

from vo_ros import __version__
from vo_ros.base.errors import InputError
from vo_ros.cli.common.terminal import BAD_INPUT, INTERRUPTED, say

# Each is `command` in the module of its name, which is imported only when it runs.
COMMANDS = {
    "run": "Estimate the trajectory of a recording.",
    "eval": "Score a trajectory against the truth.",
    "check": "Say what is wrong with a rig or a recording.",
    "calibrate": "Refine a stereo calibration on an ordinary drive.",
    "compare": "Run several methods or settings on one recording.",
    "demo": "Run stereo PAS on a simulated drive.",
    "simulate": "Write a simulated recording, as a folder or a bag.",
    "warmup": "Compile the kernels ahead of time.",
    "objects": "Place a detector's 2D boxes in 3D, with one camera.",
    "lanes": "Find lane markings in 3D, with one camera.",
    "train-ground": "Learn the variances of the ground plane's cues.",
    "learn-detector": "Learn a feature detector for your own site.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"vo_ros.cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="vo-ros")
@click.pass_context
def group(context: click.Context) -> None:
    """Visual odometry from bags, data sets, folders and videos. Needs no ROS."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    # The matrices here are small, and idle BLAS threads spin. This must come before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # a file that it cannot decode is reported by us
    sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]  # or numba loads it, where it is installed: 5 MB
    try:
        return int(group.main(sys.argv[1:] if arguments is None else arguments, "vo-ros", standalone_mode=False) or 0)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        say(f"error: {error.format_message().rstrip('.')}; see {context.command_path if context else 'vo-ros'} --help")
    except InputError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: {error.filename or 'a file'}: {error.strerror or error}; check the path and the free space")
    except MemoryError:
        say("error: out of memory; use smaller images or lower settings")
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    return BAD_INPUT
