import os
import signal
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
os.environ.setdefault("SDL_AUDIODRIVER", "dummy")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Importing readline sets COLUMNS behind os.environ's back, which would wrap the command's output.
os.environ.pop("COLUMNS", None)
os.unsetenv("COLUMNS")
# A shell's background jobs ignore Ctrl-C, and so would the processes that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_configure(config):
    # One empty store of patrols for the run, which xdist's workers inherit.
    if "TREE_DEFENSE_PATROLS" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["TREE_DEFENSE_PATROLS"] = folder.name


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run `tree-defense` in this process, in an empty folder; return its status and output."""
    from tree_defense_cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [
            word
            for part in arguments
            for word in (part.split() if isinstance(part, str) else [str(part)])
        ]
        monkeypatch.setattr(sys, "argv", ["tree-defense", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed.err if status else printed.out

    return run
