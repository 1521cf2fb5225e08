"""One writer at a time in an output folder."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from tree_defense_gym import InputError
from tree_defense_gym.toolkit import InputWarning, PathLike, contents, file_errors, is_draft

LOCK_FILE = ".lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def claim(folder: PathLike) -> Iterator[Path]:
    """Make a folder if need be, and keep other claimants out of it until the block ends.

    Look at what the folder holds inside the block: before it, another run may be writing.
    The operating system keeps the lock, so it ends with the process, however that dies.
    The empty file `.lock` stays, since removing it could let two claimants in.

    Raises:
        InputError: The folder is claimed already, even by this process, or cannot be written.
    """
    path = Path(folder)
    with file_errors("write", path):
        if path.is_file():
            raise InputError(f"{path} exists already and is a file; give the name of a folder")
        path.mkdir(parents=True, exist_ok=True)
        contents(path)  # a claimant must be able to see what it might replace
        lock = filelock.FileLock(path / LOCK_FILE)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"another run is writing to {path}; wait for it to end, or choose another --out"
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            message = f"the file system of {path} has no locks; start only one run in that folder"
            warnings.warn(message, InputWarning, stacklevel=3)
    try:
        yield path
    finally:
        lock.release()


def is_unused(folder: PathLike) -> bool:
    """Whether a folder is missing, or holds only its lock and drafts that a killed run left."""
    path = Path(folder)
    with file_errors("write", path):
        if not path.is_dir():
            return not path.exists()
    return all(each.name == LOCK_FILE or is_draft(each) for each in contents(path))
