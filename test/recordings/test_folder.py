import shutil

import cv2
import numpy as np
import pytest
from support import calibrations, saved_as
from support.recordings import PERIOD, assert_same_recording, contents, noise_recording, pictures, rates

from vo_ros.base.errors import InputError
from vo_ros.base.stamps import format_stamp
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.imu_files import read_imu
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.frames import Frame, GyroSample, ImuSample

ORIGINAL = noise_recording()
FRAMES = list(ORIGINAL.frames())


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "essai de l'\N{LATIN SMALL LETTER E WITH ACUTE}t\N{LATIN SMALL LETTER E WITH ACUTE} 2"
    write_folder(ORIGINAL, path)
    return path


def rename(folder, name):
    for side in ("left", "right"):
        for index, path in enumerate(sorted((folder / side).iterdir())):
            path.rename(path.with_name(name(side, index)))


def without(*indices):
    return contents(frame for index, frame in enumerate(FRAMES) if index not in indices)


def test_a_folder_gives_back_what_was_written(folder):
    recording = open_recording(folder)
    assert_same_recording(recording, ORIGINAL)
    assert recording.warnings == []


def test_a_frame_comes_after_the_samples_that_an_unstated_time_offset_would_need(folder):
    reached = 0
    for item in list(open_recording(folder))[:-1]:
        assert not isinstance(item, Frame) or 50_000_000 <= reached - item.stamp < PERIOD
        reached = reached if isinstance(item, Frame) else item.stamp


def test_writing_never_replaces_a_recording(folder):
    with pytest.raises(InputError, match="exists already"):
        write_folder(noise_recording(2), folder)
    assert open_recording(folder).length == len(FRAMES)


@pytest.mark.parametrize("save", saved_as.TABLES.values(), ids=saved_as.TABLES)
def test_it_does_not_matter_how_the_tables_were_saved(folder, save):
    for name in ("times.txt", "imu.csv", "truth.tum"):
        (folder / name).write_bytes(save((folder / name).read_text()))
    assert_same_recording(open_recording(folder), ORIGINAL)


@pytest.mark.parametrize(
    "name",
    [
        lambda side, index: f"{index + 1}.PNG",
        lambda side, index: f"{side} image {index}.png",
        lambda side, index: f"cam{int(side == 'right')}_{500 + 2 * index}.png",
    ],
)
def test_frames_are_in_natural_order_and_strays_are_ignored(folder, name):
    rename(folder, name)
    for stray in (".DS_Store", "Thumbs.db", "._1.png", "preview.png"):
        (folder / "left" / stray).write_bytes(b"stray")
    assert_same_recording(open_recording(folder), ORIGINAL)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("lost", [0, 4, 11])
def test_a_missing_image_shifts_nothing(folder, first, lost):
    rename(folder, lambda side, index: f"{first + index}.png")
    (folder / "right" / f"{first + lost}.png").unlink()
    (folder / "left" / f"{first + 7}.png").unlink()
    (folder / "right" / f"{first + 7}.png").unlink()
    recording = open_recording(folder)
    assert contents(recording.frames()) == without(lost, 7)
    assert recording.skipped == 2
    assert "skipped 2 frames" in recording.warnings[0]


def test_a_corrupt_image_and_one_of_another_size_are_skipped_and_counted_on_every_pass(folder):
    (folder / "left" / "000000.png").write_bytes(b"\x89PNG corrupt")
    cv2.imwrite(str(folder / "right" / "000005.png"), FRAMES[0].left[:40])
    recording = open_recording(folder)
    for _ in range(2):
        assert contents(recording.frames()) == without(0, 5)
        assert recording.skipped == 2
    assert ["000000.png: the image is corrupt" in line or "64x40" in line for line in recording.warnings] == [True] * 2


def test_an_image_beyond_the_last_stamp_is_counted(folder):
    shutil.copy(folder / "left" / "000011.png", folder / "left" / "000012.png")
    recording = open_recording(folder)
    assert contents(recording.frames()) == without()
    assert recording.skipped == 1


@pytest.mark.parametrize("stamp", [FRAMES[4].stamp, FRAMES[3].stamp, 0, FRAMES[5].stamp + 1000 * PERIOD])
def test_a_stamp_that_repeats_goes_back_or_jumps_costs_one_frame(folder, stamp):
    (folder / "times.txt").write_text("\n".join(format_stamp(stamp if f is FRAMES[5] else f.stamp) for f in FRAMES))
    recording = open_recording(folder)
    assert contents(recording.frames()) == without(5)
    assert recording.skipped == 1


@pytest.mark.parametrize("first", [[0], [0, 0, 0], [FRAMES[0].stamp + 1000 * PERIOD]], ids=["zero", "zeros", "ahead"])
def test_wrong_stamps_at_the_start_cost_only_their_frames(folder, first):
    stamps = first + [frame.stamp for frame in FRAMES[len(first) :]]
    (folder / "times.txt").write_text("\n".join(map(format_stamp, stamps)))
    recording = open_recording(folder)
    assert contents(recording.frames()) == without(*range(len(first)))
    assert recording.skipped == len(first)


@pytest.mark.parametrize(
    "row", ["{index} {stamp}", "{index},{stamp}", "{stamp},left/{index:06d}.png", "{index:06d}.png {stamp}"]
)
def test_times_may_come_with_numbers_or_names(folder, row):
    (folder / "times.txt").write_text("\n".join(row.format(index=i, stamp=f.stamp) for i, f in enumerate(FRAMES)))
    assert contents(open_recording(folder).frames()) == without()


def test_names_that_are_stamps_pair_across_a_small_skew_and_name_a_large_one(folder):
    (folder / "times.txt").unlink()
    rename(folder, lambda side, index: f"{FRAMES[index].stamp + 3_000_000 * (side == 'right')}.png")
    min((folder / "right").iterdir()).unlink()
    recording = open_recording(folder)
    assert contents(recording.frames()) == without(0)
    assert (recording.skipped, set(recording.skews)) == (1, {3_000_000})
    for path in list((folder / "right").iterdir()):
        path.rename(path.with_name(f"{int(path.stem) + 37_000_000}.png"))
    with pytest.raises(InputError, match=r"40\.0 ms apart"):
        open_recording(folder)


def test_without_stamps_a_rate_is_assumed_and_said_or_given(folder):
    (folder / "times.txt").unlink()
    recording = open_recording(folder)
    assert pictures(recording.frames()) == pictures(FRAMES)
    assert "10 Hz is assumed" in recording.warnings[0]
    assert rates(recording) == []
    assert [frame.stamp for frame in open_recording(folder, frame_rate=4).frames()][:2] == [0, 250_000_000]


def test_another_calibration_keeps_the_folder_s_mounting(folder, tmp_path):
    assert_same_recording(open_recording(folder, calibrations.opencv(ORIGINAL.rig, tmp_path)), ORIGINAL)


def test_stamps_that_cannot_be_matched_to_the_names_are_refused(folder):
    rename(folder, lambda side, index: f"frame{2 * index}.png")
    for side in ("left", "right"):
        (folder / side / "frame6.png").unlink()
    with pytest.raises(InputError, match="12 stamps do not fit 11 frames"):
        open_recording(folder)


def test_images_of_both_cameras_in_one_folder(folder):
    for side in ("left", "right"):
        for path in list((folder / side).iterdir()):
            path.rename(folder / f"{side}-{path.name}")
        (folder / side).rmdir()
    assert_same_recording(open_recording(folder), ORIGINAL)


def test_mono_needs_nothing_of_the_right_camera(folder):
    (folder / "right.yaml").unlink()
    assert pictures(open_recording(folder, mono=True).frames()) == [(frame.left.tobytes(), None) for frame in FRAMES]


@pytest.mark.parametrize(
    ("removed", "cause"),
    [
        ("*.yaml", "no calibration is here"),
        ("right.yaml", "right camera's calibration is missing"),
        ("left/*", "left: the folder holds no images"),
    ],
)
def test_what_is_missing_is_named(folder, removed, cause):
    for path in list(folder.glob(removed)):
        path.unlink()
    with pytest.raises(InputError, match=cause):
        open_recording(folder)


def test_what_is_no_recording_is_named(folder, tmp_path):
    for source, cause in (
        (folder / "absent", "no such"),
        (folder / "times.txt", "no recording"),
        (tmp_path, "below it; give one of essai"),
    ):
        with pytest.raises(InputError, match=f"^{source}: .*{cause}"):
            open_recording(source)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("imu.csv", "1,2,3,4\n2,3,4,5\n", "no header names"),
        ("imu.csv", "t,wx,wy,wz\n0.00,0,0,0\n0.01,0,0,0\n", "never meet"),
        ("mounting.yaml", "version: 1\n", "rotation to the camera is unknown"),
        ("truth.tum", "1 2 3\n", "not scored"),
    ],
)
def test_a_fault_in_what_is_optional_costs_only_a_warning(folder, name, text, cause):
    (folder / name).write_text(text)
    recording = open_recording(folder)
    assert contents(recording.frames()) == without()
    assert [cause in line for line in recording.warnings] == [True]


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ("timestamp,omega_x,omega_y,omega_z,alpha_x,alpha_y,alpha_z", "{ns},1,2,3,0,0,9", 1),
        ("ax,ay,az,gx,gy,gz,t", "0,0,9,1,2,3,{s}", 1),
        ("Time (ms),Accel X (g),Gyro Z (deg/s),Gyro Y (deg/s),Gyro X (deg/s)", "{ms},0,3,2,1", np.pi / 180),
        ("time_s gyrX_dps gyrY_dps gyrZ_dps", "{s} 1 2 3", np.pi / 180),
        (
            "time;roll rate [\N{DEGREE SIGN}/s];pitch rate [\N{DEGREE SIGN}/s];yaw rate [\N{DEGREE SIGN}/s]",
            "{s};1;2;3",
            np.pi / 180,
        ),
        ("time [s],x [mrad/s],y [mrad/s],z [mrad/s]", "{s},1,2,3", 1e-3),
        (
            "# time [s], x_linear_acceleration [m/s^2], x_angular_velocity, y_angular_velocity, z_angular_velocity",
            "{s},0,1,2,3",
            1,
        ),
        (
            "%time,field.header.stamp,field.header.frame_id,"
            + ",".join(f"field.angular_velocity.{axis}" for axis in "xyz")
            + ",field.angular_velocity_covariance0",
            "7,{ns},imu,1,2,3,0",
            1,
        ),
        ("sec,nanosec,wx,wy,wz", "0,{ns},1,2,3", 1),
    ],
)
def test_the_imu_s_columns_and_units_are_told_by_the_header(tmp_path, header, row, unit):
    rows = [row.format(s=ms / 1000, ms=ms, ns=ms * 1_000_000) for ms in (5, 15, 10)]
    (tmp_path / "imu.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    gyro = read_imu(tmp_path / "imu.csv")
    assert gyro.stamps.tolist() == [5_000_000, 10_000_000, 15_000_000]
    np.testing.assert_allclose(gyro.rates, np.tile([unit, 2 * unit, 3 * unit], (3, 1)))


def test_imu_rows_that_are_cut_or_not_finite_are_left_out_and_counted(tmp_path):
    (tmp_path / "imu.csv").write_text("t,wx,wy,wz\n0.01,1,2,3\n0.02,nan,2,3\n0.03,1,2,3\n0.04,1,2,3\n0.05,1")
    gyro = read_imu(tmp_path / "imu.csv")
    assert gyro.stamps.tolist() == [10_000_000, 30_000_000, 40_000_000]
    assert "2 rows are unreadable and left out, from line 3" in gyro.warnings[0]


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        ("a_RS_S_{} [m s^-2]", 1),
        ("alpha_{}", 1),
        ("a{}", 1),
        ("field.linear_acceleration.{}", 1),
        ("{} [m/s^2]", 1),
        ("Accel {} (g)", 9.80665),
        ("acc{}_g", 9.80665),
        ("acc_{} [mg]", 0.00980665),
    ],
)
def test_the_accelerometer_s_columns_and_unit_are_told_by_the_header(tmp_path, labels, unit):
    others = "t,wx,wy,wz,acc_bias_x,angular_acceleration_y,mag_z [mG],"
    rows = "".join(f"\n{time},0,0,0,7,7,7,3,1,2" for time in (0.01, 0.02))
    (tmp_path / "imu.csv").write_text(others + ",".join(map(labels.format, "zxy")) + rows)
    np.testing.assert_allclose(read_imu(tmp_path / "imu.csv").sample(1).acceleration, [unit, 2 * unit, 3 * unit])


def test_a_row_without_an_acceleration_keeps_its_rates(tmp_path):
    (tmp_path / "imu.csv").write_text("t,wx,wy,wz,ax,ay,az\n0.01,1,2,3,0,0,0\n0.02,1,2,3,nan,0,9\n0.03,1,2,3\n")
    imu = read_imu(tmp_path / "imu.csv")
    assert [type(imu.sample(row)) for row in range(3)] == [ImuSample, GyroSample, GyroSample]
    assert "2 rows have no readable acceleration" in imu.warnings[0]


def test_an_accelerometer_that_lacks_an_axis_is_said(tmp_path):
    (tmp_path / "imu.csv").write_text("t,wx,wy,wz,ax,ay\n0.01,1,2,3,4,5\n0.02,1,2,3,4,5\n")
    imu = read_imu(tmp_path / "imu.csv")
    assert type(imu.sample(0)) is GyroSample
    assert "only some of its axes" in imu.warnings[0]


def test_the_imu_s_noise_comes_from_kalibr_s_file_and_is_kept_in_a_written_folder(folder, tmp_path):
    figures = "gyroscope_noise_density: 1e-4, gyroscope_random_walk: 2e-5, accelerometer_noise_density: 3e-3"
    (folder / "imu-drive.yaml").write_text(f"imu0: {{{figures}, accelerometer_random_walk: 4e-4}}")
    write_folder(open_recording(folder), tmp_path / "copy")
    noise = open_recording(tmp_path / "copy").rig.imu_noise
    assert (noise.gyro_density, noise.gyro_walk) == (1e-4, 2e-5)
    assert (noise.accelerometer_density, noise.accelerometer_walk) == (3e-3, 4e-4)


@pytest.mark.parametrize(
    ("entry", "cause"), [("imu_position: [20, 0, 110]", "millimetres"), ("imu_noise: 0.1", "gyroscope_random_walk")]
)
def test_a_mounting_that_cannot_be_meant_is_refused(folder, entry, cause):
    (folder / "mounting.yaml").write_text(entry)
    with pytest.raises(InputError, match=cause):
        open_recording(folder)
