"""Results appear whole or not at all, so that a full disk or a kill spoils no earlier one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vo_ros.base.errors import InputError


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A place to write a file or folder to, which becomes `path` if the block ends well.

    It has the name of `path` already. A file replaces an earlier one; a folder replaces only an empty one.
    """
    try:
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
        try:
            yield stage / target.name
            os.replace(stage / target.name, target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"{path}: cannot be written ({cause}); make room or choose another place") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    with staged(path) as stage, open(stage, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def refuse_occupied(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: exists already; remove it or choose another name")
