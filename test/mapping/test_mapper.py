import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest
from support.maps import LAP, RATE, carried_on, errors, follow, next_day, survey, surveyed, visit

from vo_ros import Frame, InputError, Mapper, State
from vo_ros.analysis.scores import absolute_error
from vo_ros.geometry.poses import invert, pose_from_vector
from vo_ros.mapping import growth
from vo_ros.mapping.features import find_features, without_movers
from vo_ros.mapping.mapper import SEARCHING
from vo_ros.sensors.masks import NO_MASK, Mask


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "site.npz"
    surveyed().save(path)
    return path


def drifting(estimates, error):
    """With this six-vector added to each step."""
    poses = [np.eye(4)]
    for before, after in itertools.pairwise(estimates):
        poses.append(poses[-1] @ invert(before.pose) @ after.pose @ pose_from_vector(np.array(error)))
    return [dataclasses.replace(each, pose=pose, gravity=None) for each, pose in zip(estimates, poses, strict=True)]


def test_a_loop_takes_out_the_drift():
    drive, mapper = survey(), Mapper(survey().rig)
    estimates = drifting(drive.estimates, [0, 0, 0, 0, 2e-4, 0])
    odometry = np.array([each.pose for each in estimates])
    online = errors(follow(mapper, drive, estimates), drive)

    assert mapper.loops == 1
    assert online[-1] < 0.05 < 0.3 < errors(odometry, drive)[-1]
    truth = drive.truth.poses
    assert absolute_error(mapper.optimised().poses, truth) < 0.4 * absolute_error(odometry, truth)


def test_the_same_drive_gives_the_same_file(saved, tmp_path):
    mapper = Mapper(survey().rig)
    follow(mapper, survey())
    mapper.save(tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == saved.read_bytes()


def test_a_lookalike_aisle_closes_no_loop_even_without_a_gate():
    """A loss leaves the place open, and the second aisle is the first one turned by half a turn."""
    drive, mapper = survey(), Mapper(survey().rig)
    estimates = [
        dataclasses.replace(e, state=State.LOST) if 80 <= i < 110 else e for i, e in enumerate(drive.estimates)
    ]
    estimates[100] = dataclasses.replace(estimates[100], twist_covariance=9999 * np.eye(6))
    assert errors(follow(mapper, drive, estimates), drive).max() < 0.3
    assert mapper.loops == 1


def test_it_finds_itself_in_dimmer_light_and_gives_no_pose_before(saved):
    drive, mapper = next_day(), Mapper(next_day().rig, saved)
    placed = [mapper.track(*pair) for pair in zip(drive.frames(), drive.estimates, strict=True)]
    off = errors([each.pose for each in placed], drive)
    first = np.isfinite(off).argmax()

    assert 2 <= first <= 3 * RATE
    assert off[first:].max() < 0.15
    assert (placed[0].pose_covariance, bool(placed[0].warnings), placed[-1].warnings) == (None, True, ())
    assert off[-1] < 3 * np.sqrt(placed[-1].pose_covariance[:3, :3].trace()) < 0.3


def test_another_hall_with_the_same_racks_gives_no_fix_even_with_a_guess(saved):
    drive = visit(0.0, 24, seed=6)
    for guess in (None, np.eye(4)):
        mapper = Mapper(drive.rig, saved)
        mapper.relocalise(guess)
        assert np.isnan(errors(follow(mapper, drive), drive)).all()


def test_what_is_not_known_to_stand_still_proves_no_place(saved, monkeypatch):
    """As when the people who were mapped walk by again in the same way."""

    def all_unconfirmed(*arguments):
        kept = without_movers(*arguments)
        return kept._replace(is_static=np.zeros_like(kept.is_static))

    monkeypatch.setattr("vo_ros.mapping.mapper.without_movers", all_unconfirmed)
    assert np.isnan(errors(follow(Mapper(next_day().rig, saved), next_day()), next_day())).all()


def test_another_lens_localises_in_the_same_map(saved):
    drive = visit(LAP + 21, 4, size=(480, 360))
    assert errors(follow(Mapper(drive.rig, saved), drive), drive)[-1] < 0.15


def test_a_depth_camera_maps_and_a_pair_localises_there(tmp_path):
    drive = visit(19.0, 9, depth_camera=True)
    mapper = Mapper(drive.rig)
    follow(mapper, drive)
    mapper.save(tmp_path / "site.npz")
    assert errors(follow(Mapper(next_day().rig, tmp_path / "site.npz"), next_day()), next_day(), drive)[-1] < 0.15


def test_a_robot_that_stands_needs_a_guess(saved):
    drive = next_day()
    frame, still = next(drive.frames()), dataclasses.replace(drive.estimates[0], twist_covariance=1e-4 * np.eye(6))
    truth = invert(survey().truth.poses[0]) @ drive.truth.poses[0]
    mapper = Mapper(drive.rig, saved)

    def stand(first):
        return [mapper.track(frame, dataclasses.replace(still, stamp=(first + k) * 10**8)) for k in range(20)][-1]

    assert stand(0).pose is None
    mapper.relocalise(truth @ pose_from_vector(np.array([0.4, 0, 0.6, 0, 0.3, 0])))
    assert np.linalg.norm((stand(20).pose - truth)[:3, 3]) < 0.1


@pytest.mark.parametrize("extend", [False, True])
@pytest.mark.parametrize("is_noticed", [True, False])
def test_after_being_carried_off_it_finds_itself_again(saved, is_noticed, extend):
    before, after = next_day(), visit(LAP + 3, 14)
    mapper = Mapper(before.rig, saved, extend=extend)
    assert follow(mapper, before)[-1] is not None
    estimates = carried_on(after, before.estimates[-1])
    if is_noticed:
        estimates[0] = dataclasses.replace(estimates[0], state=State.LOST)
    off = errors(follow(mapper, after, estimates), after)

    assert off[-20:].max() < 0.15
    assert np.isnan(off).any()
    assert np.nanmax(off) < 0.15 or not is_noticed


def test_a_moments_loss_costs_a_moment(saved):
    drive = next_day()
    estimates = [dataclasses.replace(e, state=State.LOST) if i == 30 else e for i, e in enumerate(drive.estimates)]
    off = errors(follow(Mapper(drive.rig, saved), drive, estimates), drive)
    assert 1 <= np.isnan(off[25:]).sum() <= 2


def test_a_map_is_extended_in_its_own_frame(tmp_path):
    """The second drive starts on new ground, and comes to the mapped part later."""
    first, second, path = visit(LAP + 3, 14), survey(), tmp_path / "site.npz"
    mapper = Mapper(first.rig)
    follow(mapper, first)
    mapper.save(path)
    extender = Mapper(second.rig, path, extend=True)
    assert follow(extender, second)[0] is None
    extender.save(path)

    assert errors(extender.optimised().poses, second, first).max() < 0.3
    assert 2 * mapper.keyframes < extender.keyframes < 1.2 * surveyed().keyframes
    assert errors(follow(Mapper(first.rig, path), next_day()), next_day(), first)[-1] < 0.3


def test_what_never_meets_the_map_stays_out_of_it(saved, tmp_path):
    drive = visit(0.0, 24, seed=6)
    mapper = Mapper(drive.rig, saved, extend=True)
    follow(mapper, drive)
    mapper.save(tmp_path / "same.npz")
    assert len(mapper.optimised()) == 0
    assert np.array_equal(np.load(tmp_path / "same.npz")["descriptors"], np.load(saved)["descriptors"])


def test_revisits_let_neither_the_file_nor_the_graph_grow(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(growth, "_LEAST_WAYPOINTS", 10)
    mapper = Mapper(survey().rig, saved, extend=True)
    for _ in range(2):
        mapper.relocalise()
        follow(mapper, survey())
    mapper.save(tmp_path / "again.npz")

    assert mapper.keyframes <= surveyed().keyframes + 1
    assert (tmp_path / "again.npz").stat().st_size < 1.15 * saved.stat().st_size
    assert len(mapper.locator.site.graph) <= 2 * mapper.keyframes + 1
    assert errors(mapper.optimised().poses[: survey().length], survey()).max() < 0.3


def test_features_keep_off_a_mask_and_off_what_travels_with_the_camera():
    drive = survey()
    rig, frames = Mapper(drive.rig).locator.rig, list(drive.frames())
    edge = rig.height // 2

    def above(features):
        return np.sum(rig.project(features.points)[:, 1] < edge - 20)

    stuck = Frame(
        0, *(np.vstack((getattr(frames[0], s)[:edge], getattr(frames[6], s)[edge:])) for s in ("left", "right"))
    )
    before, now = find_features(rig, frames[0], NO_MASK), find_features(rig, stuck, NO_MASK)
    kept = without_movers(rig, now, before, drive.estimates[6].pose, is_blind=False)
    assert above(kept) < 0.3 * above(now)
    assert above(kept.take(kept.is_static)) < 0.05 * above(now) < kept.is_static.sum()
    assert len(kept.points) - above(kept) > 0.7 * (len(now.points) - above(now))
    assert above(find_features(rig, stuck, Mask(np.indices(stuck.left.shape)[0] < edge))) == 0


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "maps.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(page.partition("```python\n")[2].partition("```")[0], names := {})
    assert names["mapper"].keyframes > 1


def test_bad_input_is_refused(saved, tmp_path):
    drive = next_day()
    frame, estimate = next(drive.frames()), drive.estimates[0]
    with pytest.raises(InputError, match="needs depth"):
        Mapper(dataclasses.replace(drive.rig, right=None, T_right_left=None))
    with pytest.raises(InputError, match="only localises"):
        Mapper(drive.rig, saved).optimised()
    mapper = Mapper(drive.rig)
    with pytest.raises(InputError, match="not finite"):
        mapper.track(frame, dataclasses.replace(estimate, pose=np.full((4, 4), np.nan)))
    with pytest.raises(InputError, match="4x4"):
        mapper.relocalise(np.eye(3))
    assert len(mapper.optimised()) == 0
    dark = Frame(frame.stamp, 0 * frame.left, 0 * frame.right)
    mapper.track(dark, estimate)
    with pytest.raises(InputError, match="empty"):
        mapper.save(tmp_path / "none.npz")
    assert Mapper(drive.rig, saved).track(dark, estimate).warnings == (SEARCHING,)
