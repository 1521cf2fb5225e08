import gymnasium as gym
import numpy as np
import pygame
import pytest
from PIL import Image, ImageColor

from helpers import SAP_BREAKER, strict_json, tunnel_scenario
from tree_defense_gym import Scenario, rollout
from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.layout import Layout
from tree_defense_gym.drawing.scene import Recording
from tree_defense_gym.drawing.window import Window


def pixels_of(frame, colour):
    """Where a colour is, above the legend."""
    return np.argwhere((np.asarray(frame)[:-30] == ImageColor.getrgb(colour)).all(axis=2))


def test_the_picture_shows_intruders_captures_and_losses_where_they_are():
    env = gym.make("TreeDefense-v0", render_mode="rgb_array")
    env.reset(options={"schedule": [(0, 0, 5), (0, 7, 1)]})
    frames = [env.render()] + [(env.step(action), env.render())[1] for action in [2] + [0] * 7]
    assert (
        pixels_of(frames[4], palette.ORANGE)[:, 0].mean()
        < pixels_of(frames[0], palette.ORANGE)[:, 0].mean() - 50
    )
    assert not len(pixels_of(frames[7], palette.GREEN))
    assert (
        pixels_of(frames[8], palette.GREEN)[:, 1].max()
        < 256
        < pixels_of(frames[8], palette.VERMILION)[:, 1].min()
    )
    assert not len(pixels_of(frames[8], palette.ORANGE))


def test_text_shows_the_present_only():
    env = gym.make("TreeDefense-v0", scenario=tunnel_scenario(), render_mode="ansi")
    env.reset(options={"schedule": [(0, "far", 12), (5, "a1", 77)]})
    env.step(2)
    text = env.render()
    assert "├─a [perimeter]  ▲ defender at 1.00" in text
    assert "far [leaf 4]  ● 12 at 6.75" in text
    assert "77" not in text


def test_a_recording_moves_between_decisions():
    recording = Recording(Scenario(), SAP_BREAKER, rollout(Scenario(), "sap", SAP_BREAKER))
    scene = recording.at(2.5)
    assert (scene.defender, scene.live) == ((1, 0.5), [(4, 2.625, 100, 0)])
    assert (recording.at(99).captured, recording.at(99).lost) == (102, 302)


def test_leaves_of_a_large_tree_stay_apart():
    env = gym.make("TreeDefenseLargeTree-v0", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    assert np.diff(Layout(env.scenario).x[-256:]).min() * env.render().shape[1] >= 6


@pytest.mark.parametrize("env_id", ["TreeDefense-v0", "TreeDefenseAdversary-v0"])
def test_the_window_animates_each_step(env_id, monkeypatch):
    frames, show = [], Window.show
    monkeypatch.setattr(
        Window, "show", lambda self, image: (frames.append(image.tobytes()), show(self, image))
    )
    env = gym.make(env_id, render_mode="human")
    env.reset(seed=0)
    env.step(2 if env_id == "TreeDefense-v0" else np.array([1, 0, 0, 0]))
    assert len(set(frames)) == 9
    assert pygame.image.tobytes(pygame.display.get_surface(), "RGB") == frames[-1]
    env.close()


@pytest.mark.parametrize("env_id", ["TreeDefense-v0", "TreeDefenseAdversary-v0"])
def test_record_video(env_id, tmp_path):
    env = gym.wrappers.RecordVideo(
        gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "video")
    )
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 2000


def test_replay_writes_both_defenders_side_by_side(cli, tmp_path):
    SAP_BREAKER.save(tmp_path / "bad.csv")
    score = strict_json(cli("replay --policy sap --schedule bad.csv --json"))
    assert (score["captured"], score["optimum"]) == (102, 404)
    with Image.open(tmp_path / "replay.gif") as gif:
        assert gif.size == (1024, 384)
        assert gif.n_frames > 100
    assert "exists already" in cli("replay", status=2)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            ["right", "q", "2", "down"] + ["space"] * 5,
            "You captured 2; the optimum is 3; ratio 1.500.",
        ),
        (["left", "escape"], "so far, you captured 0; the optimum is 0; ratio 1.000."),
    ],
)
def test_playing_by_keyboard(cli, tmp_path, monkeypatch, keys, expected):
    opened = Window.__init__

    def open_and_type(window, size):
        opened(window, size)
        for key in keys:
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.key.key_code(key)))

    monkeypatch.setattr(Window, "__init__", open_and_type)
    (tmp_path / "two.csv").write_text("time,leaf,count\n0,6,2\n0,0,1\n")
    assert expected in cli("play --schedule two.csv")
