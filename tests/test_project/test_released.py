"""A program written against a release keeps working. `surface.py` records what each one offers."""

import json

import pytest

import surface
from helpers import DATA

RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("released-*.json"))]


def recorded(part):
    entries = []
    for release in RELEASES:
        entries += [entry for entry in release.get(part, {}).items() if entry not in entries]
    assert entries
    return pytest.mark.parametrize(("key", "then"), entries, ids=[key for key, _ in entries])


@recorded("names")
def test_names_and_their_arguments(key, then):
    now = surface.members(surface.resolve(key))
    assert then.keys() <= now.keys()
    for member, old in then.items():
        if old is not None:
            new = now[member]
            assert new["positional"][: len(old["positional"])] == old["positional"], member
            assert set(old["named"]) <= set(new["named"]), member
            assert set(new["required"]) <= set(old["required"]), member


@recorded("flags")
def test_commands_and_flags(key, then):
    assert set(then) <= set(surface.flags()[key])


@recorded("json")
def test_json_keys(key, then):
    assert set(then) <= set(surface.json_keys(key))


@recorded("episodes")
def test_seeded_episodes(key, then):
    assert surface.seeded_episode(key) == pytest.approx(then, abs=0.01)


@recorded("batches")
def test_seeded_episodes_of_a_vector_env(key, then):
    assert surface.seeded_batch(key) == pytest.approx(then, abs=0.01)


@recorded("proven")
def test_certify_proves_no_less(key, then):
    assert surface.proven(key) <= then


@recorded("play")
def test_the_play_of_the_shipped_agents_and_the_shield(key, then):
    assert surface.seeded_play(key) == pytest.approx(then, abs=0.01)
