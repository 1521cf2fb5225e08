"""Search again for the certificates that ship.

python scripts/shipped/rebuild_patrols.py [SECONDS]

A shipped certificate is replaced only by one with a higher share and no fewer places.
"""

import sys

from tree_defense_baselines import Patrol, certify
from tree_defense_baselines.guarantees.certification import shipped_path
from tree_defense_gym import Scenario
from tree_defense_gym.envs.presets import PRESETS, TEAM_PRESETS

SECONDS = 40
MORE_SPEEDS = ("1/12", "1/8", "1/2")
"""Other speeds on the default tree, which the manual quotes."""


def main(seconds: float) -> None:
    """Certify each preset that has a finite ratio, without the help of what is stored."""
    scenarios = [Scenario(**preset) for preset in (PRESETS | TEAM_PRESETS).values()]
    for scenario in [*scenarios, *(Scenario(speed=speed) for speed in MORE_SPEEDS)]:
        patrol = certify(scenario, seconds=seconds, cache=False)
        path = shipped_path(scenario)
        if patrol.share and path is not None:
            old = Patrol.load(path) if path.exists() else None
            if old is None or (patrol.share > old.share and patrol.places >= old.places):
                patrol.save(path, overwrite=True)
        print(f"{scenario}: ratio {patrol.ratio:.4f}, {patrol.places} places", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else SECONDS)
