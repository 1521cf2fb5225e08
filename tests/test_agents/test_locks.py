import errno
import subprocess
import sys

import pytest

from tree_defense_agents.locks import claim, is_unused
from tree_defense_gym import InputError
from tree_defense_gym.errors import InputWarning

HOLDER = """
import sys
from tree_defense_agents.locks import claim
with claim(sys.argv[1]):
    print("claimed", flush=True)
    input()
"""


def test_a_second_claimant_is_refused_until_the_first_is_done(tmp_path):
    folder = tmp_path / "runs" / "one"
    with claim(folder), pytest.raises(InputError, match="another run is writing"), claim(folder):
        pass
    with claim(folder):
        (folder / f".{16 * 'a1'}.part").touch()
        assert is_unused(folder)
        (folder / "run.json").touch()
        assert not is_unused(folder)
    with pytest.raises(InputError, match="is a file"), claim(folder / "run.json"):
        pass
    with pytest.raises(InputError, match="cannot write"), claim(folder / "run.json" / "below"):
        pass


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_warning(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(InputWarning, match="has no locks"), claim(tmp_path) as folder:
        assert is_unused(folder)


def test_a_killed_run_does_not_block(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"claimed"
        with pytest.raises(InputError, match="another run is writing"), claim(tmp_path):
            pass
        holder.kill()
    with claim(tmp_path) as folder:
        assert is_unused(folder)
