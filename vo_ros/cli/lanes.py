"""`vo-ros lanes`"""

from pathlib import Path
from typing import Any

import click

from vo_ros.analysis.scene_files import lanes_file, write_picture
from vo_ros.cli.common.options import output_option, run_options, source_argument
from vo_ros.cli.common.reporting import reported
from vo_ros.cli.common.scene_run import SceneRun, boxes_option, pictures_option
from vo_ros.scene.lanes.tracker import LaneTracker
from vo_ros.scene.pictures import draw_scene
from vo_ros.scene.settings import LaneSettings


@click.command("lanes")
@source_argument
@boxes_option("2D boxes as for `objects`; nothing inside one is taken for a marking.", required=False)
@output_option("out")
@pictures_option
@run_options
def command(source: Path, boxes: Path | None, output: Path, no_pictures: bool, **flags: Any) -> None:
    """Find the lane markings in SOURCE, as parabolas in 3D, with one camera.

    Writes lanes.json, a picture of each frame, and what `run --method mono` writes.
    """
    run = SceneRun(source, boxes, LaneSettings, flags)
    rig = run.odometry.rectified_rig
    tracker = LaneTracker(rig, LaneSettings.pick(run.configuration.extra))
    run.results |= {"lanes": 0, "frames_with_lanes": 0}
    with reported(run, output) as folder, lanes_file(folder / "lanes.json") as add_frame:
        numbers: set[int] = set()
        for number, sight, detected in run.steps():
            lanes = tracker.track(sight, detected)
            add_frame(number, sight, lanes)
            numbers.update(lane.number for lane in lanes)
            run.results["lanes"] = len(numbers)
            run.results["frames_with_lanes"] += bool(lanes)
            if not no_pictures:
                write_picture(folder / "lanes", number, draw_scene(rig, sight, lanes=lanes))
        click.echo("lanes    {lanes}, in {frames_with_lanes} frames".format(**run.results))
