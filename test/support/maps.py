"""Drives through the simulated warehouse with their odometry, each made once, and what a mapper makes of them."""

import dataclasses
import functools

import numpy as np
from support.drives import Drive
from support.trials import estimates_of

from vo_ros.geometry.poses import invert
from vo_ros.mapping.mapper import Mapper

RATE = 6.0  # Hz
LAP = 47.0  # s


@functools.cache
def visit(start_time, seconds, seed=5, **options):
    """A drive, with the `estimates` of its frames."""
    drive = Drive("warehouse", round(seconds * RATE), rate=RATE, seed=seed, start_time=start_time, **options)
    drive.estimates = estimates_of(drive.rig, drive, "pas")
    return drive


def survey():
    """One lap and a bit."""
    return visit(0.0, LAP + 8)


def next_day():
    return visit(LAP + 21, 8, light=0.6)


def follow(mapper, drive, estimates=None):
    """The pose or None for each frame."""
    return [mapper.track(*pair).pose for pair in zip(drive.frames(), estimates or drive.estimates, strict=True)]


@functools.cache
def surveyed():
    """The mapper after `survey`, which no test may feed any further."""
    mapper = Mapper(survey().rig)
    follow(mapper, survey())
    return mapper


def errors(poses, drive, mapped=None):
    """Metres from the truth in the frame of the map that began with the drive `mapped`; NaN for no pose."""
    truth = invert((mapped or survey()).truth.poses[0]) @ drive.truth.poses
    pairs = zip(poses, truth, strict=True)
    return np.array([np.nan if pose is None else np.linalg.norm((pose - true)[:3, 3]) for pose, true in pairs])


def carried_on(drive, last):
    """The estimates of `drive` as an odometry gives them that goes on from `last` and has noticed nothing."""
    shift = last.stamp + round(1e9 / RATE) - drive.estimates[0].stamp
    known = {"twist_covariance": last.twist_covariance}
    return [dataclasses.replace(e, stamp=e.stamp + shift, pose=last.pose @ e.pose, **known) for e in drive.estimates]
