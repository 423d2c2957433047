"""The mark on what `vo-ros calibrate` has refined, by which a use that skips the correction is noticed."""

from pathlib import Path

from vo_ros.sensors.calibration.read import find_calibration

MARK = "# Refined by vo-ros calibrate, for the images as they were recorded."


def skipped_correction(calibration: str | Path) -> str | None:
    """A warning for a `calibration` that is used with `rectified`, if it is a refined one."""
    path = Path(calibration)
    try:
        with open((find_calibration(path) if path.is_dir() else None) or path, "rb") as file:
            start = file.read(len(MARK))
    except OSError:
        return None  # reading the calibration says why
    if start != MARK.encode():
        return None
    return (
        f"{path}: this calibration was refined, but the images count as rectified, so its correction is skipped; "
        "set rectified:=false or leave out --rectified, unless the driver rectifies with these very files"
    )
