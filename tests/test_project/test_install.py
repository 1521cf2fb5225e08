"""The package as users get it: outside the checkout, from a wheel or from a git URL."""

import os
import re
import shutil
import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from helpers import ROOT, strict_json
from tree_defense_gym.kernels.cache import cache_folder


@pytest.fixture(autouse=True)
def kernels_compiled_already(monkeypatch):
    """Kernels are cached by their code, so an install can use those of the other tests."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def dependencies(name, extra, found):
    for requirement in map(Requirement, metadata.requires(name) or []):
        wanted = requirement.marker is None or requirement.marker.evaluate({"extra": extra})
        if wanted and canonicalize_name(requirement.name) not in found:
            found.add(canonicalize_name(requirement.name))
            dependencies(requirement.name, "", found)
    return found


def install(source, folder, extra):
    """A new environment with the package, and links to just the dependencies that it declares."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    site = next(folder.glob("lib/python*/site-packages"))
    for name in dependencies("tree-defense-gym", extra, set()):
        distribution = metadata.distribution(name)
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(distribution.locate_file(top))
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python"]
    run(*pip, "install", "--no-deps", "--no-index", source)
    return folder / "bin" / "tree-defense"


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a new git repository."""
    clone = tmp_path_factory.mktemp("install") / "repository"
    shutil.copytree(
        ROOT,
        clone,
        ignore=shutil.ignore_patterns(".git", ".venv", "runs", ".*_cache", "__pycache__"),
    )
    run("git", "init", cwd=clone)
    run("git", "add", ".", cwd=clone)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-m",
        "All",
        cwd=clone,
    )
    return clone


def test_the_base_install_from_a_wheel_runs_all_but_training(repository, tmp_path):
    run(
        sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, repository
    )
    wheel = next(tmp_path.glob("*.whl"))
    assert wheel.stat().st_size < 1_800_000
    command = install(wheel, tmp_path / "base", "")
    key = (
        "from tree_defense_gym.kernels.draws import draw_schedule\n"
        "from tree_defense_gym.kernels.fingerprint import fingerprint\n"
        "print(fingerprint(draw_schedule, ()))"
    )
    assert run(command.with_name("python"), "-c", key, cwd=tmp_path) == run(
        sys.executable, "-c", key
    )
    options, cold = {"cwd": tmp_path}, os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    replay = [command, "replay", "--horizon", "2"]
    with subprocess.Popen(replay, stderr=subprocess.PIPE, text=True, env=cold, **options) as first:
        said = first.stderr.readline()
        first.kill()
    assert "compiling" in said
    run(*replay, **options)
    printed = run(
        command,
        *[
            "benchmark",
            "--episodes",
            "3",
            "--attack-evaluations",
            "30",
            "--jobs",
            "1",
            "--out",
            "out",
            "--json",
        ],
        **options,
    )
    assert len(strict_json(printed)["rows"]) == 10
    assert (tmp_path / "out" / "report.html").exists()
    for arguments, extra in (
        ("train", "train"),
        ("attack --policy sap --cluster inproc://none", "cluster"),
    ):
        refused = subprocess.run(
            [command, *arguments.split()], capture_output=True, text=True, **options
        )
        assert (refused.returncode, f'".[{extra}]"' in refused.stderr) == (2, True)


def test_the_main_job_runs_from_a_git_url(repository, tmp_path):
    pip_wheel = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    run(*pip_wheel, "--wheel-dir", tmp_path, f"git+{repository.as_uri()}")
    command = install(next(tmp_path.glob("*.whl")), tmp_path / "full", "train")
    run(command, *["train", "--steps", "100000", "--out", "run"], cwd=tmp_path)
    printed = run(
        command,
        *[
            "benchmark",
            "--policy",
            "run",
            "--policy",
            "sap",
            "--episodes",
            "50",
            "--attack-evaluations",
            "0",
            "--json",
        ],
        cwd=tmp_path,
    )
    learned, sap = strict_json(printed)["rows"]
    assert learned["ratio"] < sap["ratio"]


def test_make_run_installs_no_test_tools_and_leaves_pypi_only_on_request():
    def planned(*arguments):
        outside_make = {k: v for k, v in os.environ.items() if k != "MAKEFLAGS"} | {"TORCH": "cpu"}
        return run("make", "--dry-run", "--always-make", *arguments, cwd=ROOT, env=outside_make)

    assert re.findall(r"\.\[(.*)\]", planned("run", "RUN=here")) == ["train"]
    assert "--policy here --policy shield:policy=here" in planned("run", "RUN=here")
    assert "--index-url" not in planned("run") + planned("test")
    assert "--index-url" in planned("run", "TORCH=cpu").split('".[train]"')[0]
