"""Run a probe on today's code, and on the released code as git has it."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

RELEASED = "ca5a80c"
_REPOSITORY = Path(__file__).resolve().parents[2]

Figures = dict[str, float]


def now(probe: str, **arguments: Any) -> Figures:
    """What a function of `probes` measures on today's code."""
    return _run(_REPOSITORY, probe, arguments)


def before(probe: str, **arguments: Any) -> Figures:
    """What it measures on the released code."""
    return _run(Path(_checkout().name), probe, arguments)


def before_and_now(probe: str, **arguments: Any) -> tuple[Figures, Figures]:
    """Both at once, to save waiting. Probes count their own processor time."""
    with ThreadPoolExecutor(1) as beside:
        old = beside.submit(before, probe, **arguments)
        new = now(probe, **arguments)
        return old.result(), new


@cache
def _checkout() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    archive = Path(folder.name, "released.zip")
    try:
        subprocess.run(["git", "archive", "-o", archive, RELEASED], cwd=_REPOSITORY, check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"this group needs git, and a clone that holds the released commit {RELEASED}")
    shutil.unpack_archive(archive, folder.name)
    return folder


def _run(code: Path, probe: str, arguments: dict[str, Any]) -> Figures:
    layers = os.pathsep.join(str(code / layer) for layer in ("", "baselines", "agents"))
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("probes.py")],
        input=json.dumps([str(code), probe, arguments]),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"PYTHONPATH": layers},
    )
    figures: Figures = json.loads(done.stdout)
    return figures
