"""Bootstrap intervals for ratios of sums."""

import numpy as np

from tree_defense_gym.kernels.records import Array

RESAMPLES = 2_000


def resampled_ratios(optimum: Array, captured: Array, seed: int) -> Array:
    """The ratio of the sums in each resample of the episodes.

    `captured` has a row for each training seed, and those are resampled too. One `seed` always
    picks the same episodes, which is what pairs two policies.
    """
    runs, episodes = captured.shape
    picks, run_picks = np.random.default_rng([seed, 4]), np.random.default_rng([seed, 5])
    best, got = np.empty(RESAMPLES), np.empty(RESAMPLES)
    for i in range(RESAMPLES):
        chosen = picks.integers(episodes, size=episodes)
        best[i], totals = optimum[chosen].sum(), captured[:, chosen].sum(axis=1)
        got[i] = totals[run_picks.integers(runs, size=runs)].mean() if runs > 1 else totals[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(best > 0, best / got, 1.0)


def interval(*samples: Array) -> list[float]:
    """The central 95% of the samples; of several sets, the span of all their intervals."""
    lows = [np.quantile(each, 0.025, method="lower") for each in samples]
    highs = [np.quantile(each, 0.975, method="higher") for each in samples]
    return [float(min(lows)), float(max(highs))]


def difference(first: Array, second: Array) -> Array:
    """first − second, two infinite ratios being equal."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)
