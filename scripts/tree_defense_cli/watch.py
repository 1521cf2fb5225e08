"""`tree-defense replay` and `tree-defense play`."""

from pathlib import Path
from typing import Annotated, Any

from tree_defense_cli.options import (
    POLICY_HELP,
    Json,
    Overwrite,
    Seed,
    Traffic,
    Where,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import announce_compiling, note, print_json

_HORIZON = 30.0


@grouped
def replay(
    where: Where,
    traffic: Traffic,
    policy: Annotated[str, option(f"{POLICY_HELP} Default sap.")] = "sap",
    out: Annotated[Path, option("The GIF to write. Default replay.gif.")] = Path("replay.gif"),
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a GIF of a policy beside the offline optimum. The horizon defaults to 30 here."""
    from tree_defense_gym.drawing.replay import write_replay

    if out.suffix.lower() != ".gif":
        raise refuse(f"a replay is a GIF; end the name {out} with .gif")
    scenario = where.scenario()
    announce_compiling()
    schedule = traffic.one_episode(scenario, where, seed, _HORIZON)
    score = write_replay(
        scenario, policy, schedule, out, name=policy, seed=seed, overwrite=overwrite
    )
    _print_score(f"Wrote {out}. {policy}", score, as_json)


@grouped
def play(where: Where, traffic: Traffic, seed: Seed = 0, as_json: Json = False) -> None:
    """Defend by keyboard, one step for each key. The horizon defaults to 30 here."""
    from tree_defense_gym.drawing.keyboard import KEYS, play_by_keyboard

    scenario = where.scenario()
    announce_compiling()
    schedule = traffic.one_episode(scenario, where, seed, _HORIZON)
    note(KEYS)
    score = play_by_keyboard(scenario, schedule)
    _print_score(
        "You" if score["finished"] else "Of the intruders settled so far, you", score, as_json
    )


def _print_score(who: str, score: dict[str, Any], as_json: bool) -> None:
    from tree_defense_agents.benchmarking.wording import bracket

    if as_json:
        print_json(score)
        return
    optimum, ratio = (
        bracket(score["optimum"], score["optimum_upper"], 0),
        bracket(score["ratio"], score["ratio_upper"]),
    )
    print(f"{who} captured {score['captured']:,}; the optimum is {optimum}; ratio {ratio}.")
