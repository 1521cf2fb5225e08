"""The 95% intervals, by seeded simulation. `pytest -s` prints the manual's table."""

import math

import numpy as np
import pytest

from tree_defense_agents.benchmarking.statistics import (
    difference_interval,
    ratio_interval,
    t_quantile,
)

TRIALS = 1_000
BURST = 3.3  # as in the default arrivals


def steady(share):
    return lambda rng, best: rng.binomial(best, rng.beta(40 * share, 40 * (1 - share), len(best)))


def skewed(rng, best):
    """Captures 9 in 10, with a tail of bad episodes."""
    return rng.binomial(best, rng.beta(9, 1, len(best)))


def rarely_loses(rng, best):
    """Loses a burst of 1 to 8 in one episode in ten."""
    return best - (rng.random(len(best)) < 0.1) * rng.integers(1, 9, len(best))


def three_seeds(a, b):
    return lambda rng, best: rng.binomial(best, rng.beta(a, b, (3, 1)))


def twin(play):
    """The same luck as the other policy, with rare losses on top."""
    return lambda rng, best: (both := play(rng, best), rarely_loses(rng, both))[::-1]


def apart(first, second):
    return lambda rng, best: (first(rng, best), second(rng, best))


def coverage(interval, episodes, truth):
    rng = np.random.default_rng(0)
    low, high = np.transpose([interval(rng, rng.poisson(80, episodes)) for _ in range(TRIALS)])
    covered = np.mean((low <= truth) & (truth <= high))
    print(f" covered {covered:.1%}, median width {np.median(high - low):.3f}")
    return covered, np.median(high - low)


# 93.6% is two standard errors of the simulation below 95%. The widths rule out covering by excess.
@pytest.mark.parametrize(
    ("play", "episodes", "truth", "widest"),
    [
        pytest.param(steady(0.8), 200, 1 / 0.8, 0.04, id="200 episodes"),
        pytest.param(steady(0.8), 5, 1 / 0.8, 0.45, id="5 episodes"),
        pytest.param(steady(0.15), 5, 1 / 0.15, 25, id="5 episodes, high ratio"),
        pytest.param(skewed, 5, 1 / 0.9, 0.4, id="5 skewed episodes"),
        pytest.param(skewed, 20, 1 / 0.9, 0.16, id="20 skewed episodes"),
        pytest.param(rarely_loses, 20, 80 / 79.55, 0.04, id="20 episodes, rare losses"),
        pytest.param(three_seeds(160, 40), 200, 1 / 0.8, 0.4, id="3 seeds"),
        pytest.param(three_seeds(19, 1), 200, 1 / 0.95, 0.3, id="3 skewed seeds"),
        pytest.param(three_seeds(160, 40), 5, 1 / 0.8, 0.6, id="3 seeds, 5 episodes"),
    ],
)
def test_a_ratios_interval_covers(play, episodes, truth, widest):
    covered, width = coverage(
        lambda rng, best: ratio_interval(best, np.atleast_2d(play(rng, best)), BURST),
        episodes,
        truth,
    )
    assert covered >= 0.936
    assert width < widest


@pytest.mark.parametrize(
    ("play", "episodes", "truth", "widest"),
    [
        pytest.param(apart(steady(0.8), skewed), 200, 1 / 0.8 - 1 / 0.9, 0.06, id="200 episodes"),
        pytest.param(apart(steady(0.8), skewed), 5, 1 / 0.8 - 1 / 0.9, 0.7, id="5 episodes"),
        pytest.param(twin(steady(0.8)), 20, 80 / 63.55 - 80 / 64, 0.05, id="20, near twins"),
        pytest.param(
            apart(skewed, three_seeds(160, 40)), 200, 1 / 0.9 - 1 / 0.8, 0.4, id="3 seeds"
        ),
    ],
)
def test_a_paired_differences_interval_covers(play, episodes, truth, widest):
    covered, width = coverage(
        lambda rng, best: difference_interval(best, *map(np.atleast_2d, play(rng, best)), BURST),
        episodes,
        truth,
    )
    assert covered >= 0.936
    assert width < widest


def test_t_quantiles_are_the_tables():
    assert [round(t_quantile(n), 3) for n in (1, 2, 4, 30)] == [12.706, 4.303, 2.776, 2.042]


def test_intervals_at_the_extremes():
    best, none = np.full(5, 80), np.zeros((1, 5), int)
    assert ratio_interval(best, best[None]) == pytest.approx([1, 400 / 396])
    assert ratio_interval(best, none) == pytest.approx([400 / 4, math.inf])
    assert ratio_interval(none[0], none) == [1, math.inf]
    assert difference_interval(best, none, none) == [-math.inf, math.inf]
    assert difference_interval(best, none, best[None]) == pytest.approx([100 - 400 / 396, math.inf])
