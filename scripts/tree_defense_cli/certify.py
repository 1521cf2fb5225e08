"""`tree-defense certify`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tree_defense_cli.options import (
    Json,
    Overwrite,
    ScenarioFlags,
    Seed,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, progress_bar, say

if TYPE_CHECKING:
    from tree_defense_baselines import Limit, Patrol
    from tree_defense_gym import Scenario


@grouped
def certify(
    scenario_flags: ScenarioFlags,
    out: Annotated[Path | None, option("Write the certificate to this JSON file.")] = None,
    check: Annotated[
        Path | None, option("Check this certificate instead of searching. Exits 2 if it fails.")
    ] = None,
    ratio: Annotated[
        float | None, option("Accept a ratio this loose, to open more of the tree to a shield.")
    ] = None,
    seconds: Annotated[
        float | None, option("About how long to search. Default 15, or 60 over 30 leaves.")
    ] = None,
    limit_seconds: Annotated[
        float | None, option("About how long to spend on larger limit games. Default: small ones.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Prove a ratio for guard and the shield, and a limit for all."""
    import tree_defense_baselines as baselines
    from tree_defense_baselines.toolkit import round_up
    from tree_defense_gym.toolkit import real, refuse_overwrite

    if out is not None:
        refuse_overwrite(out, overwrite)
    if limit_seconds is not None:
        real("--limit-seconds", limit_seconds, 0, 1e6, above=True)
    with progress_bar("certifying") as show:
        if check is None:
            patrol = baselines.certify(
                scenario_flags.scenario(),
                ratio=ratio,
                seconds=seconds,
                seed=seed,
                progress=lambda remark, done: show(done, remark),
            )
        else:
            if given(ratio=ratio, seconds=seconds):
                raise refuse("--check does not search; leave out --ratio and --seconds")
            patrol = baselines.Patrol.load(check)
            if (named := scenario_flags.scenario(patrol.scenario)) != patrol.scenario:
                raise refuse(f"{check} is a certificate for {patrol.scenario}, not for {named}")
        if out is not None:
            patrol.save(out, overwrite=overwrite)
        try:
            show(1, "solving the limit game")
            limit = baselines.best_limit(patrol.scenario, seconds=limit_seconds)
        except BaseException:
            kept = f" Wrote {out}." if out is not None else ""
            note(f"The limit game did not finish. Proven ratio: {round_up(patrol.ratio, 4)}.{kept}")
            raise
    if as_json:
        print_json(
            {
                "scenario": patrol.scenario.to_dict(),
                "ratio": patrol.ratio,
                "share": str(patrol.share),
                "limit": float(limit.ratio),
                "limit_source": limit.source,
                "states": _states(patrol),
                "zones": [[*zone.leaves] for zone in patrol.team] or None,
                "places": patrol.places,
                "note": patrol.note,
            }
        )
    else:
        say(f"{patrol.scenario}\n")
        say_best_possible(patrol, limit)
        if out is not None:
            say(f"Wrote {out}. Check it again: tree-defense certify --check {out}")


def say_best_possible(patrol: "Patrol | None", limit: "Limit") -> None:
    """The two ends of the best possible ratio, and where each comes from."""
    from tree_defense_baselines.toolkit import between, round_down, round_up

    defenders = limit.scenario.defenders
    say(_sentence(between(limit.ratio, patrol.ratio if patrol else math.inf, defenders)))
    if limit.ratio == math.inf:
        say(_sentence((limit.note or "").partition(": ")[2]))
        return
    if limit.source:
        how = f": {limit.note}" if limit.note else ""
        say(f"At least {round_down(limit.ratio)}, by {limit.source}{how}.")
    if patrol is None:
        say("This tree is too large for a certificate.")
    elif patrol.note:
        say(_sentence(patrol.note))
    else:
        places = int(patrol.scenario.tree.vertices["steps"].sum()) + 1
        say(
            f"At most {round_up(patrol.ratio, 4)}, proven: guard and any shielded policy capture "
            f"at least {round_down(100 * patrol.share)}% of every schedule. The patrol has "
            f"{_states(patrol):,} states, at {patrol.places:,} of the tree's {places:,} places."
        )
        for defender, zone in enumerate(patrol.team):
            say(f"Defender {defender} {duty(patrol.scenario, zone.leaves)}.")


def duty(scenario: "Scenario", leaves: Sequence[int]) -> str:
    """What a defender with this zone answers for."""
    from tree_defense_gym.toolkit import some

    gates = dict.fromkeys(map(scenario.tree.gate, leaves))
    names = some([vertex_name(scenario, gate) for gate in gates])
    return f"answers for the gate{'s' * (len(gates) > 1)} {names}" if gates else "is spare"


def vertex_name(scenario: "Scenario", vertex: int) -> str:
    """A vertex as --start takes it."""
    return scenario.tree.labels[vertex] if scenario.tree.labels else str(vertex)


def _states(patrol: "Patrol") -> int:
    return sum(len(zone.states) for zone in patrol.zones)


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
