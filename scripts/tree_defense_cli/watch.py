"""`tree-defense replay` and `tree-defense play`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from tree_defense_cli.options import (
    POLICY_HELP,
    Json,
    Overwrite,
    ScenarioFlags,
    Seed,
    ShortArrivalFlags,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import announce_compiling, note, print_json, progress_bar, say
from tree_defense_cli.shielding import Shielded, guarantee_lines, guarantee_of, ready_policy


@grouped
def replay(
    scenario_flags: ScenarioFlags,
    arrival_flags: ShortArrivalFlags,
    policy: Annotated[str, option(f"{POLICY_HELP} Default sap.")] = "sap",
    shield: Shielded = False,
    out: Annotated[Path, option("The GIF to write. Default replay.gif.")] = Path("replay.gif"),
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a GIF of a policy beside the offline optimum."""
    from tree_defense_gym.drawing.replay import write_replay
    from tree_defense_gym.toolkit import refuse_overwrite

    if out.suffix.lower() != ".gif":
        raise refuse(f"a replay is a GIF; end the name {out} with .gif")
    scenario = scenario_flags.scenario()
    refuse_overwrite(out, overwrite)
    with progress_bar("replay") as show:
        schedule = arrival_flags.one_episode(scenario, scenario_flags, seed)
        defender = ready_policy(policy, shield, scenario, show)
        name = f"shielded {policy}" if shield else policy
        show(0, "playing the policy, and finding the optimum")
        drawn = partial(show, remark="drawing")
        score = write_replay(
            scenario,
            defender,
            schedule,
            out,
            name=name,
            seed=seed,
            overwrite=overwrite,
            progress=drawn,
        )
    score |= guarantee_of(defender, scenario)
    _print_score(f"Wrote {out}. {name}", score, as_json)
    for line in () if as_json else guarantee_lines(defender, scenario, score):
        say(line)


@grouped
def play(
    scenario_flags: ScenarioFlags,
    arrival_flags: ShortArrivalFlags,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Defend by keyboard, alone or with a team."""
    from tree_defense_gym.drawing.keyboard import keys_for, play_by_keyboard

    scenario = scenario_flags.scenario()
    announce_compiling()
    schedule = arrival_flags.one_episode(scenario, scenario_flags, seed)
    note(keys_for(scenario))
    score = play_by_keyboard(scenario, schedule)
    _print_score(
        "You" if score["finished"] else "Of the intruders settled so far, you", score, as_json
    )


def _print_score(who: str, score: dict[str, Any], as_json: bool) -> None:
    from tree_defense_agents.toolkit import bracket

    if as_json:
        print_json(score)
        return
    optimum, ratio = (
        bracket(score["optimum"], score["optimum_upper"], 0),
        bracket(score["ratio"], score["ratio_upper"]),
    )
    say(f"{who} captured {score['captured']:,}; the optimum is {optimum}; ratio {ratio}.")
