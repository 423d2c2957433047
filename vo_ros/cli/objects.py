"""`vo-ros objects`"""

from pathlib import Path
from typing import Any

import click

from vo_ros.analysis.scene_files import kitti_line, write_picture
from vo_ros.cli.common.options import output_option, run_options, source_argument
from vo_ros.cli.common.reporting import reported
from vo_ros.cli.common.scene_run import SceneRun, boxes_option, pictures_option
from vo_ros.scene.objects.lens import raw_box
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.pictures import draw_scene
from vo_ros.scene.settings import ObjectSettings


@click.command("objects")
@source_argument
@boxes_option("Your detector's 2D boxes, in KITTI's tracking format or MOT's.", required=True)
@output_option("out")
@pictures_option
@run_options
def command(source: Path, boxes: Path, output: Path, no_pictures: bool, **flags: Any) -> None:
    """Place the objects that a detector found in SOURCE in 3D, with one camera.

    Writes objects.txt in KITTI's tracking format, a picture of each frame, and what `run --method mono` writes.
    """
    run = SceneRun(source, boxes, ObjectSettings, flags)
    rig = run.odometry.rectified_rig
    localiser = ObjectLocaliser(rig, ObjectSettings.pick(run.configuration.extra))
    run.results |= {"objects": 0, "placed_boxes": 0, "skipped_boxes": 0}
    with reported(run, output) as folder, open(folder / "objects.txt", "w", encoding="utf-8") as file:
        numbers: set[int] = set()
        for number, sight, detected in run.steps():
            objects = localiser.locate(sight, detected)
            file.writelines(kitti_line(number, each, raw_box(each.box, run.rig.left, rig)) for each in objects)
            numbers.update(each.track for each in objects)
            run.results["objects"] = len(numbers)
            run.results["placed_boxes"] += len(objects)
            if not no_pictures:
                write_picture(folder / "objects", number, draw_scene(rig, sight, objects=objects))
        for reason, count in localiser.screening.skipped.most_common():
            run.note_skipped(count, reason)
        click.echo("objects  {objects} from {placed_boxes} boxes, {skipped_boxes} skipped".format(**run.results))
