"""Files that the project writes: whole or not at all, and versioned."""

import json
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.support.interrupts import held_interrupts

PathLike = str | os.PathLike[str]


@contextmanager
def file_errors(verb: str, path: PathLike) -> Iterator[None]:
    """Turn a refusal of the file system into an `InputError`. Even `exists()` can meet one."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {path}: {error.strerror or error}") from None


def refuse_overwrite(path: PathLike, overwrite: bool = False) -> None:
    """Raise if writing to `path` would replace something unasked, or could not work."""
    path = Path(path)
    with file_errors("write", path):
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device, pipe or socket"
            raise InputError(f"{path} is {kind}; give the name of a file")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists already; choose another name, or pass --overwrite")
    check_writable(path.parent)


def check_writable(folder: Path) -> None:
    """Raise unless files can be put into this folder, once it is made if need be."""
    with file_errors("write", folder):
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise InputError(f"cannot write in {folder}: {nearest} is not a writable folder")


def write_atomically(path: PathLike, content: bytes | str, *, overwrite: bool = False) -> None:
    """Write a file so that a crash leaves either the old one or the new one."""
    write_together({Path(path): content}, overwrite=overwrite)


def write_together(files: Mapping[Path, bytes | str], *, overwrite: bool = False) -> None:
    """Write files that belong together. A full disk or Ctrl-C leaves them all old or all new."""
    for path in files:
        refuse_overwrite(path, overwrite)
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
    try:
        for path, content in files.items():
            with file_errors("write", path):
                _write_draft(drafts[path], content)
        with held_interrupts():
            for path, draft in drafts.items():
                with file_errors("write", path):
                    _put_in_place(draft, path, overwrite)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, content: bytes | str) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _put_in_place(draft: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        # Unlike a rename, a link spares a file that has appeared meanwhile.
        with suppress(OSError):
            path.hardlink_to(draft)
            return
        refuse_overwrite(path)  # or else this file system has no links
    draft.replace(path)


def is_draft(path: Path) -> bool:
    """Whether this is a file that `write_atomically` began and has not finished."""
    return bool(re.fullmatch(r"\.[0-9a-f]{32}\.part", path.name))


def contents(folder: Path) -> list[Path]:
    """What a folder holds, by name. Unlike `glob`, it raises if it may not look."""
    with file_errors("read", folder):
        return sorted(folder.iterdir()) if folder.is_dir() else []


def without_numpy(data: Any) -> Any:
    """The same data, with Python's own numbers and lists in place of numpy's."""
    if isinstance(data, Mapping):
        return {key: without_numpy(value) for key, value in data.items()}
    if type(data) in (list, tuple):
        return type(data)(map(without_numpy, data))
    return data.tolist() if isinstance(data, np.generic | np.ndarray) else data


def to_json(data: Any) -> str:
    """Strict JSON, with an infinite ratio as the string "inf" and NaN as null."""
    return json.dumps(_finite(data), indent=1, allow_nan=False) + "\n"


def to_document(kind: str, version: int, data: Mapping[str, Any]) -> str:
    """JSON that names its format and version."""
    return to_json({"format": f"tree-defense-{kind}", "version": version, **data})


def write_document(
    path: PathLike, kind: str, version: int, data: Mapping[str, Any], *, overwrite: bool = False
) -> None:
    """Write a JSON file that names its format and version."""
    write_atomically(path, to_document(kind, version, data), overwrite=overwrite)


def read_document(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read what `write_document` wrote, at `version` or an earlier one."""
    with file_errors("read", path):
        content = Path(path).read_bytes()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}); restore it from a copy or make it again"
        ) from None
    check_format(path, document, kind, version)
    return dict(document)


def check_format(path: PathLike, document: Any, kind: str, version: int) -> None:
    """Refuse a document of another kind, or from a newer release."""
    if not isinstance(document, dict) or document.get("format") != f"tree-defense-{kind}":
        raise InputError(f"{path} is not a tree-defense {kind} file")
    found = document.get("version")
    # A program that rewrites JSON may turn 1 into 1.0.
    if not (type(found) is int or (type(found) is float and found.is_integer())) or found < 1:
        raise InputError(
            f"{path} has the version {found!r:.40}; write it as a whole number, such as {version}"
        )
    if found > version:
        raise InputError(
            f"{path} was written by a newer version (format {found}; this one reads "
            f"up to {version}); upgrade tree-defense-gym"
        )


def _finite(data: Any) -> Any:
    if isinstance(data, np.generic | np.ndarray):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None if math.isnan(data) else str(float(data))
    return data
