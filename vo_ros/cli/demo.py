"""`vo-ros demo`"""

from pathlib import Path

import click

from vo_ros.cli.common.configuration import configure
from vo_ros.cli.common.options import output_option
from vo_ros.cli.common.reporting import reported
from vo_ros.cli.common.tracking import Run
from vo_ros.simulation import simulate


@click.command("demo")
@output_option("out/demo")
def command(output: Path) -> None:
    """Run stereo PAS on a simulated drive, print its drift and speed, and write the plot."""
    click.echo("Stereo PAS on a simulated road with traffic. The first start compiles, which takes about a minute.")
    run = Run(simulate("road"), configure())
    with reported(run, output):
        run.track_all()
