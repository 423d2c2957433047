"""Maps of 1 km and of 10 km: ring roads, each mapped by its own drive, and then laid side by side."""

import time

import numpy as np

from benchmarks.common import best_ms, print_table
from benchmarks.maps.drives import follow
from vo_ros import Mapper, simulate
from vo_ros.analysis.scores import distances_along
from vo_ros.geometry.poses import make_pose
from vo_ros.mapping.features import find_features
from vo_ros.mapping.map_file import read_map, write_map
from vo_ros.mapping.places import rank_keyframes
from vo_ros.sensors.masks import NO_MASK

FIRST_SEED, KILOMETRES = 20, 10
APART = 500.0  # m between the roads
LAP_SECONDS = 110  # a little more than the slowest lap


def one_lap(seed):
    """The further roads are rendered only at the rate at which the mapper looks, to save time."""
    rate = 10.0 if seed == FIRST_SEED else 10 / 3
    half = round(LAP_SECONDS * rate / 2)
    positions = simulate("road", seed, frames=2 * half, rate=rate).truth.poses[:, :3, 3]
    frames = half + np.linalg.norm(positions[half:] - positions[0], axis=1).argmin()
    return simulate("road", seed, frames=int(frames), rate=rate)


def append(site, other, shift):
    first = len(site.graph)
    poses = make_pose(translation=np.array([shift, 0.0, 0.0])) @ other.graph.poses
    site.add(poses, other.graph.downs, np.bincount(other.owners, minlength=len(poses)), other.all_features)
    site.graph.add_links(other.graph.links._replace(ends=other.graph.links.ends + first))


def row(site, metres, path):
    """The robot enters the first road, whose features are the last that a full bucket gives."""
    write_map(path, site)
    drive = simulate("road", FIRST_SEED, frames=60, start_time=140.0)
    odometry, found = follow(drive, mapper := Mapper(drive.rig, path))
    queries = []
    for frame in list(drive.frames())[::3]:
        seen, start = find_features(mapper.locator.rig, frame, NO_MASK), time.process_time()
        hits = site.index.query(seen.descriptors)
        rank_keyframes(hits, site.owners[hits.features])
        queries.append(1e3 * (time.process_time() - start))
    error = float(np.nanmax(found.errors(drive, one_lap(FIRST_SEED).truth.poses[0])))
    size, loading = path.stat().st_size / 1e3 / metres, best_ms(lambda: read_map(path), 5)
    times = max(queries), 1e3 * max(found.seconds), float(np.median(odometry.seconds)) * 1e3, loading
    return metres / 1e3, mapper.keyframes, size, *times, found.first_fix, error


def rows(folder):
    site, metres, seed, path = None, 0.0, FIRST_SEED, folder / "roads.npz"
    while metres < 1e3 * KILOMETRES:
        drive = one_lap(seed)
        follow(drive, mapper := Mapper(drive.rig))
        mapper.save(path)
        metres += distances_along(drive.truth.poses)[-1]
        if site is None:
            site = read_map(path)
            yield row(site, metres, path)
        else:
            append(site, read_map(path), APART * (seed - FIRST_SEED))
        seed += 1
    yield row(site, metres, path)


def main(folder):
    times = ("worst query ms", "worst whole view ms", "the odometry's frame ms", "loading ms")
    header = ("km", "keyframes", "MB a km", *times, "first fix at frame", "worst error m")
    print_table("Large maps", header, rows(folder))
