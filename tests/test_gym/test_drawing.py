import gymnasium as gym
import networkx as nx
import numpy as np
import pygame
import pytest
from PIL import Image, ImageColor

from helpers import SAP_BREAKER, Script, strict_json, tunnel_scenario
from tree_defense_baselines import certify
from tree_defense_gym import Scenario, rollout
from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.painter import Painter
from tree_defense_gym.drawing.scene import Recording, Scene
from tree_defense_gym.drawing.window import Window
from tree_defense_gym.optimum.plan import Place


class Idle(Script):
    def __init__(self):
        super().__init__([])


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


def centre(frame, colour, left=0, right=None):
    """The (x, y) of a colour's one filled shape, within some columns. Outlines do not count."""
    solid = (np.asarray(frame)[:-30, left:right] == ImageColor.getrgb(colour)).all(axis=2)
    ys, xs = np.nonzero(np.lib.stride_tricks.sliding_window_view(solid, (4, 4)).all(axis=(2, 3)))
    assert len(xs), "it is not drawn"
    assert max(np.ptp(xs), np.ptp(ys)) < 24, "there is more than one"
    return left + xs.mean() + 1.5, ys.mean() + 1.5


def pixel(leaves, depth):
    """Where the default tree has a depth, above the middle of some leaves. Its margins are 24."""
    return pytest.approx((24 + 58 * (np.mean(leaves) + 0.5), 64 + 86 * depth), abs=4)


def test_the_defender_and_each_intruder_are_drawn_in_their_places():
    env = gym.make("TreeDefense-v0", render_mode="rgb_array")
    env.reset(options={"schedule": [(0, 0), (0, 5, 30)]})
    assert centre(env.render(), palette.BLUE) == pixel(range(8), 0)
    assert centre(env.render(), palette.ORANGE, right=256) == pixel([0], 3)
    assert centre(env.render(), palette.ORANGE, left=256) == pixel([5], 3)
    for action, below, depth in [(3, range(4, 8), 1), (3, [6, 7], 2), (0, [6, 7], 2), (3, [7], 3)]:
        env.step(action)
        assert centre(env.render(), palette.BLUE) == pixel(below, depth)
    assert centre(env.render(), palette.ORANGE, right=256) == pixel([0, 1], 2)


def test_labels_are_written_in_a_font_that_has_their_letters():
    def picture(name):
        scenario = Scenario.from_graph(nx.Graph([("hall", "gate"), ("gate", name)]), root="hall")
        return Painter(scenario).paint(Scene(0, [Place(0, 0)], [], [], [], 0, 0)).tobytes()

    # A font that lacks them draws one box for all. The last two are not in DejaVu Sans.
    letters = ["é", "Ł", "В", "д", "\U0001d49c", "\U0001d49e", "#0"]  # noqa: RUF001
    assert len(set(map(picture, letters))) == len(letters)
    assert picture("\U0003fffd") == picture("#0")  # no font has it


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
    assert (scene.defenders, scene.live) == ([(1, 0.5)], [(4, 2.625, 100, 0)])
    assert (recording.at(99).captured, recording.at(99).lost) == (102, 302)


def test_leaves_of_a_large_tree_stay_apart():
    env = gym.make("TreeDefenseLargeTree-v0", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    assert np.diff(Painter(env.scenario).layout.points[-256:, 0]).min() >= 6 - 1e-9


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


def test_a_shielded_replay_draws_each_side_and_counts_what_was_overruled(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    (tmp_path / "one.csv").write_text("time,leaf,count\n0,7,1\n")
    words = f"replay --policy {__name__}:Idle --speed 2/3 --schedule one.csv --overwrite"
    assert strict_json(cli(words, "--json"))["overruled"] is None
    with Image.open(tmp_path / "replay.gif") as gif:
        gif.seek(gif.n_frames - 1)
        frame = np.array(gif.convert("RGB"))
    assert centre(frame, palette.BLUE, right=512) == pixel(range(8), 0)
    assert centre(frame, palette.BLUE, left=512)[0] > 512 + 300

    score, text = strict_json(cli(words, "--shield --json")), cli(words, "--shield")
    assert (score["captured"], score["proven"]) == (1, certify(Scenario(speed="2/3")).ratio)
    assert 0 < score["overruled"] < score["decisions"]
    assert f"overruled {score['overruled']} of {score['decisions']} decisions" in text
    assert max(map(len, text.splitlines())) <= 80


def post(key, kind=pygame.KEYDOWN):
    pygame.event.post(pygame.event.Event(kind, key=pygame.key.key_code(key)))


@pytest.mark.parametrize(
    ("keys", "printed", "shown"),
    [
        (
            ["right", "q", "2", "down"] + ["space"] * 7 + ["return"],
            "You captured 2; the optimum is 3; ratio 1.500.",
            ("You captured 2", "The optimum is 3, so your ratio is 1.500."),
        ),
        (
            ["left", "escape", "escape"],
            "so far, you captured 0; the optimum is 0; ratio 1.000.",
            ("You captured 0 so far", "The optimum is 0, so your ratio is 1.000."),
        ),
    ],
)
def test_playing_by_keyboard_ends_on_the_score(cli, tmp_path, monkeypatch, keys, printed, shown):
    next_key, with_notice, notices, screens = Window.next_key, Painter.with_notice, {}, []

    def type_one(window):
        screens.append(pygame.image.tobytes(pygame.display.get_surface(), "RGB"))
        post(keys[len(screens) - 1])
        return next_key(window)

    def remember(painter, picture, *lines):
        post("escape")  # pressed before the notice can be read, so it must not count
        notices[lines[:2]] = with_notice(painter, picture, *lines)
        assert notices[lines[:2]] != with_notice(
            painter, picture, lines[0], *["?"] * len(lines[1:])
        )
        return notices[lines[:2]]

    monkeypatch.setattr(Window, "next_key", type_one)
    monkeypatch.setattr(Painter, "with_notice", remember)
    (tmp_path / "two.csv").write_text("time,leaf,count\n0,6,2\n0,0,1\n")
    assert printed in cli("play --schedule two.csv")
    assert len(screens) == len(keys)
    assert screens[-1] == notices[shown].tobytes()


def test_a_key_repeats_while_it_is_held_and_not_for_a_pause(monkeypatch):
    monkeypatch.setattr("tree_defense_gym.drawing.window._REPEAT_AFTER", 0)  # as after a long pause
    window = Window((64, 64))
    try:
        post("left")
        assert [window.next_key() for _ in range(3)] == ["left"] * 3
        post("left", pygame.KEYUP)
        pygame.time.set_timer(pygame.QUIT, 100, loops=1)
        assert window.next_key() == "quit"
        assert pygame.key.get_repeat() == (0, 0)
    finally:
        window.close()
