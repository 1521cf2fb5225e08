"""What several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.arrivals import Poisson

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SAP_BREAKER = Schedule([(1, 4, 100), (3, 0, 101), (5, 4, 102), (7, 0, 101)])


class Script:
    """Plays the given actions, then waits."""

    def __init__(self, actions):
        self.actions = actions

    def reset(self, scenario):
        self.remaining = iter(self.actions)

    def act(self, view):
        return next(self.remaining, 0)


def episode(scenario, seed, rate=0.5, horizon=100):
    return Poisson(rate=rate).sample(scenario, horizon, np.random.default_rng(seed))


def tunnels():
    """An uneven tree with a leaf inside a perimeter at depth 2, which cuts one edge."""
    graph = nx.Graph()
    edges = "hall a 2, hall b 3, hall shed 1, a a1 2, a a2 4, b b1 1, b b2 2, b b3 3, b3 far 1"
    for source, target, length in map(str.split, edges.split(", ")):
        graph.add_edge(source, target, length=int(length))
    return graph


def tunnel_scenario(**options):
    return Scenario.from_graph(tunnels(), root="hall", **{"perimeter_depth": 2} | options)


SPEEDS = st.sampled_from(["1/11", "1/4", "1/3", "2/5", "1/2", "3/4", "9/10"])
SHAPES = st.sampled_from([(2, 2, 1), (3, 2, 1), (3, 2, 2), (3, 3, 1), (4, 2, 2)])


@st.composite
def problems(draw, maps=False, releases=7):
    speed = draw(SPEEDS)
    on_map = maps and draw(st.booleans())
    scenario = tunnel_scenario(speed=speed) if on_map else Scenario(*draw(SHAPES), speed)
    times = st.integers(0, 8 * draw(st.sampled_from([4, 12, 40]))).map(lambda n: n / 8)
    release = st.tuples(
        times, st.integers(0, scenario.leaves - 1), st.sampled_from([1, 1, 2, 7, 100])
    )
    return scenario, Schedule(draw(st.lists(release, max_size=releases)))


def run_python(code, **options):
    """Run code in a fresh interpreter and return what it printed."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)
