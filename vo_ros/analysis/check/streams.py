"""How the rig moved, and whether the stream of frames follows that motion."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from vo_ros.analysis.check.excerpt import Excerpt
from vo_ros.analysis.check.findings import Finding, Verdict, cause_and_remedy
from vo_ros.analysis.check.turns import Step
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import rotation_angle
from vo_ros.sensors.streams.continuity import clock_sentence
from vo_ros.sensors.streams.faults import FLASHING_PROJECTOR, PROJECTOR, late
from vo_ros.sensors.streams.projector import Light

_LEAST_VOTES, _MAJORITY = 2, 0.75
_MAX_FROZEN = 0.2  # share of the frames, beyond which the recording is unfit
_BRISK = 90  # percentile of the steps; a rig may stand for most of the time


def judge_stream(excerpt: Excerpt) -> list[Finding]:
    """Only what is wrong."""
    findings = []
    for fault, count in excerpt.frozen.items():
        verdict = Verdict.FAULT if count > _MAX_FROZEN * len(excerpt.stamps) else Verdict.WARNING
        text = f"{fault.cause}, in {count} of {len(excerpt.stamps)} frames"
        findings.append(Finding("frozen", verdict, text, fault.remedy, {"frames": count}))
    if step := excerpt.clock_step:
        values = {"step_s": to_seconds(step)}
        findings.append(Finding("clock", Verdict.WARNING, *cause_and_remedy(clock_sentence(step)), values))
    if excerpt.projector is not Light.PLAIN:
        sentence = FLASHING_PROJECTOR if excerpt.projector is Light.FLASH else PROJECTOR
        findings.append(Finding("projector", Verdict.WARNING, *cause_and_remedy(sentence)))
    return findings


def agreed_delay(votes: Counter[int]) -> int | None:
    """By how many frames the right camera is late, or None where the frames do not tell."""
    delay, count = max(votes.items(), key=lambda each: each[1], default=(0, 0))
    return delay if count >= max(_LEAST_VOTES, _MAJORITY * votes.total()) else None


def judge_pairing(delay: int | None) -> Finding:
    if delay is None:
        text = "the rig moves too little, or sees too few corners, to tell whether one camera lags behind the other"
        return Finding("pairing", Verdict.UNKNOWN, text)
    if not delay:
        return Finding("pairing", Verdict.OK, "each image fits its partner best", values={"right_delay": 0})
    return Finding("pairing", Verdict.FAULT, late(delay).cause, late(delay).remedy, {"right_delay": delay})


def judge_motion(steps: Sequence[Step]) -> Finding:
    if not steps:
        return Finding("motion", Verdict.UNKNOWN, "too few points can be followed from frame to frame")
    moves = [(each.T_start_end, to_seconds(each.end - each.start)) for each in steps]
    turn_rate = float(np.percentile([rotation_angle(pose[:3, :3]) / seconds for pose, seconds in moves], _BRISK))
    text, values = f"the rig turns at up to {math.degrees(turn_rate):.1f} deg/s", {"rad_per_s": turn_rate}
    # A step that stereo could not measure has no length.
    if speeds := [math.hypot(*pose[:3, 3]) / seconds for pose, seconds in moves if pose[:3, 3].any()]:
        values["m_per_s"] = float(np.percentile(speeds, _BRISK))
        text += f", and moves at up to {values['m_per_s']:.2f} m/s"
    return Finding("motion", Verdict.OK, text, values=values)
