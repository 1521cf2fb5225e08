"""The paper's Stay at Perimeter (Algorithm 1)."""

from collections import defaultdict

from tree_defense_baselines.tour import home_of
from tree_defense_gym import Scenario, View
from tree_defense_gym.compiled import TIE


class StayAtPerimeter:
    """Waits at one perimeter vertex, and moves when another has more intruders coming.

    With T = 2ρ, bands 1, 2 and 3 hold the intruders whose time until loss is in (0, T],
    (T, 2T] and (2T, 3T]. An epoch lasts T if the defender stays and 2T if it moves.
    In a zone, ρ is measured from where the ways to its gates part.
    """

    def reset(self, scenario: Scenario) -> None:
        """Wait at the root for one band's time."""
        self._tree = scenario.tree
        self._post = self._home = home_of(scenario)
        self._band = max(2 * (scenario.perimeter_depth - self._tree.depth(self._home)), scenario.dt)
        self._bands_done = 1

    def act(self, view: View) -> int:
        """Choose a post when an epoch ends; head for it otherwise."""
        if view.time >= self._bands_done * self._band - TIE:
            post = self._choose(view)
            self._bands_done += 1 if post == self._post else 2
            self._post = post
        return view.toward(self._post)

    def _choose(self, view: View) -> int:
        bands: defaultdict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
        for intruder in view.intruders:
            band = int((intruder.time_left - TIE) / self._band)
            if band < 3:
                bands[self._tree.gate(intruder.leaf)][band] += intruder.count

        def preference(gate: int) -> tuple[int, bool, int]:
            stays = gate == self._post
            return sum(bands[gate][0 if stays else 1 :]), stays, -self._tree.leaves(gate).start

        # A gate with nothing coming can only win as the current post or as the leftmost.
        is_first = self._post == self._home
        best = max({*bands, self._tree.gate(0) if is_first else self._post}, key=preference)
        if is_first or bands[best][1] >= bands[self._post][0]:
            return best
        return self._post
