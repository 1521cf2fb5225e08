"""Pictures of teams, zones and real sites, and a team at the keyboard."""

import io
import itertools
import math

import networkx as nx
import numpy as np
import pygame
import pytest
from PIL import Image, ImageColor, ImageSequence

from sites import bent_site
from tree_defense_gym import DOWN, UP, WAIT, Scenario, Schedule
from tree_defense_gym.drawing import keyboard, palette
from tree_defense_gym.drawing.ansi import as_text
from tree_defense_gym.drawing.backdrop import Backdrop
from tree_defense_gym.drawing.canvas import Canvas
from tree_defense_gym.drawing.gif import Gif
from tree_defense_gym.drawing.painter import Painter
from tree_defense_gym.drawing.replay import write_replay
from tree_defense_gym.drawing.scene import Group, Scene, starts_of
from tree_defense_gym.drawing.viewer import Viewer
from tree_defense_gym.drawing.window import Window
from tree_defense_gym.drawing.zones import zones_picture
from tree_defense_gym.optimum.plan import Place

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)


def scene(places, live=()):
    return Scene(0, [Place(*place) for place in places], list(live), [], [], 0, 0)


def middle_of(image, colour):
    """The middle of a colour's solid patches above the key."""
    near = np.abs(np.asarray(image, int)[:-30] - ImageColor.getrgb(colour)).max(axis=2) < 12
    ys, xs = np.nonzero(np.lib.stride_tricks.sliding_window_view(near, (3, 3)).all(axis=(2, 3)))
    return np.array([xs.mean(), ys.mean()]) + 1


@pytest.fixture
def written(monkeypatch):
    """Each text that is drawn, with its place."""
    texts, text = [], Canvas.text

    def remember(canvas, at, words, *args, **kwargs):
        texts.append((words, tuple(at)))
        text(canvas, at, words, *args, **kwargs)

    monkeypatch.setattr(Canvas, "text", remember)
    return texts


@pytest.mark.parametrize("place", [(0, 0), (7, 3), (14, 3)])
@pytest.mark.parametrize("defenders", [2, 64])
def test_defenders_that_share_a_place_each_show_their_number(written, defenders, place):
    painter = Painter(TEAM.with_team(defenders))
    written.clear()
    width, height = painter.paint(scene([place] * defenders)).size
    numbers = {words: at for words, at in written if words.isdecimal()}
    assert list(numbers) == list(map(str, range(defenders)))
    assert numbers["0"] == pytest.approx(painter.layout.point(*place), abs=3)
    assert min(itertools.starmap(math.dist, itertools.combinations(numbers.values(), 2))) > 18
    assert all(10 < x < width - 10 and 40 < y < height - 40 for x, y in numbers.values())


def test_defenders_differ_without_colour(monkeypatch):
    monkeypatch.setattr(palette, "TEAM", [palette.INK])
    painter = Painter(TEAM)
    assert painter.paint(scene([(1, 1), (2, 1)])) != painter.paint(scene([(2, 1), (1, 1)]))


def test_starts_stay_marked_after_the_defenders_have_left(written):
    scenario, gone = TEAM.with_team(starts=[2, 3]), scene([(0, 0), (1, 0.5)])
    layout = Painter(scenario).layout
    for number, start in zip("01", scenario.starts, strict=True):
        assert (number, pytest.approx(layout.points[start], abs=3)) in written
    lines = as_text(scenario, gone).splitlines()
    assert {"0  ▲ defender 0 at 0.00", "├─1  ▲ defender 1 at 0.50", "└─2  △ start 0"} < set(lines)
    assert "│ ├─3 [perimeter]  △ start 1" in lines
    assert "start" not in as_text(TEAM, gone)


def test_a_site_is_drawn_to_scale_and_things_follow_its_streets():
    scenario = bent_site()
    painter, vertex = Painter(scenario), scenario.tree.vertex_numbers
    length, text = painter.layout.scale_bar()
    root = painter.layout.points[0]

    def pixel(east, north):
        return pytest.approx(root + np.array([east, -north]) * length / float(text), abs=2.5)

    leaf = scenario.tree.leaf_numbers["far"]
    picture = painter.paint(scene([(vertex["far"], 2)], [Group(leaf, 4, 1, 0)]))
    assert middle_of(picture, palette.BLUE) == pixel(100, 100)
    assert middle_of(picture, palette.ORANGE) == pixel(200, 200)
    # The street that closes a cycle is there too, though the tree leaves it out.
    x, y = pixel(100, -100).expected.round().astype(int)
    assert 150 < np.asarray(picture)[y - 2 : y + 3, x].min() < 240


@pytest.mark.parametrize("places", [[(0, 0), (0, 1), (0, 2)], [(0, 0), (1, 0), (2, 0)]])
def test_a_site_on_one_line_stays_in_the_picture(places):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate(places)), "pos")
    backdrop = Backdrop(Scenario.from_graph(graph, root=0))
    assert (backdrop.layout.points > 0).all()
    assert (backdrop.layout.points < backdrop.size).all()
    assert math.dist(*backdrop.layout.points[[0, 2]]) > 500


@pytest.mark.parametrize("scenario", [Scenario(9, 2), Scenario(13, 2), bent_site()], ids=str)
def test_a_window_fits_a_small_screen(scenario):
    viewer = Viewer(scenario, "human")
    viewer.window.show(viewer.painter.paint(scene(starts_of(scenario))))
    width, height = pygame.display.get_surface().get_size()
    viewer.close()
    assert width <= 1366
    assert height <= 768 - 80  # a title bar and a task bar


def test_zones_give_each_entrance_its_defenders_number_and_colour(written):
    scenario, zones = TEAM.with_team(starts=[1, 2, 0]), [[0, 1, 6], [2, 3, 4, 5, 7], []]
    picture = Image.open(io.BytesIO(zones_picture(scenario, zones))).reduce(2)
    layout = Backdrop(scenario).layout
    for m, leaves in enumerate(zones):
        assert (str(m), pytest.approx(layout.points[scenario.starts[m]], abs=3)) in written
        for vertex in map(scenario.tree.leaf_vertex, leaves):
            assert (str(m), tuple(layout.points[vertex])) in written
            colour = picture.getpixel(tuple(map(int, layout.point(vertex, 2.5))))
            assert colour == pytest.approx(ImageColor.getrgb(palette.of_defender(m)), abs=30)


def test_a_gif_plays_back_the_frames_that_it_was_given():
    painter = Painter(TEAM)
    frames = [painter.paint(scene([(1, depth), (0, 0)])) for depth in (0, 0.5, 0.5, 1)]
    gif = Gif(frames[0])
    for i, frame in enumerate(frames):
        gif.add(frame, 50 * (i + 1))
    played = ImageSequence.Iterator(Image.open(io.BytesIO(gif.data())))
    for i, (frame, shown) in enumerate(zip(frames, played, strict=True)):
        assert shown.info["duration"] == 50 * (i + 1)
        assert np.abs(np.asarray(shown.convert("RGB"), int) - frame).max() < 48
        assert shown.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_a_teams_replay_ends_with_each_defender_where_it_went(tmp_path):
    class Apart:
        def reset(self, scenario):
            pass

        def act_team(self, views):
            return [views[0].toward(6), views[1].toward(3)]

    score = write_replay(TEAM, Apart(), Schedule([(0, 0), (0, 7, 2)]), tmp_path / "team.gif")
    assert (score["captured"], score["optimum"]) == (3, 3)
    with Image.open(tmp_path / "team.gif") as gif:
        gif.seek(gif.n_frames - 1)
        left = gif.convert("RGB").crop((0, 0, 512, 384))
    for m, vertex in enumerate([6, 3]):
        expected = Painter(TEAM).layout.points[vertex]
        assert middle_of(left, palette.of_defender(m)) == pytest.approx(expected, abs=5)


def steps_for(keys, scenario, monkeypatch):
    """The orders of each step that some keys play."""
    steps, advance, keys = [], keyboard._advance, iter([*keys.split(), "quit"])
    monkeypatch.setattr("tree_defense_gym.drawing.window.FRAMES_PER_SECOND", 0)
    monkeypatch.setattr(Window, "next_key", lambda window: next(keys))
    monkeypatch.setattr(
        keyboard,
        "_advance",
        lambda episode, orders: steps.append(orders) or advance(episode, orders),
    )
    return steps, keyboard.play_by_keyboard(scenario, Schedule([(0, 0), (1, scenario.leaves - 1)]))


def test_the_keyboard_gives_each_defender_an_order_in_turn(monkeypatch):
    keys = "right backspace backspace left q right  1 2  space space  return"
    steps, score = steps_for(keys, TEAM, monkeypatch)
    assert steps[1:] == [[DOWN, DOWN + 1], [DOWN, DOWN + 1], [WAIT, WAIT], []]
    assert (score["captured"], score["optimum"], score["finished"]) == (2, 2, True)


def test_on_a_site_the_arrows_point_the_way(monkeypatch):
    scenario = bent_site()
    tree = scenario.tree
    east, south = (tree.action_toward(0, 0, tree.vertex_numbers[name]) for name in ("e", "s"))
    # No way leads north or west from the root.
    steps, _ = steps_for("up left right left down 0", scenario, monkeypatch)
    assert steps[1:] == [[east], [UP], [south], [UP]]
