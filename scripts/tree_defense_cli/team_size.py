"""`tree-defense team-size`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tree_defense_cli.options import (
    ArrivalFlags,
    Json,
    Overwrite,
    ScenarioFlags,
    Seed,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from tree_defense_agents.toolkit import TeamSizes


@grouped
def team_size(
    scenario_flags: ScenarioFlags,
    arrival_flags: ArrivalFlags,
    ratio: Annotated[
        float | None, option("Find the smallest team for which this ratio can be proven.")
    ] = None,
    up_to: Annotated[
        int | None, option("The largest team to try. Default: 7 more than are enough.")
    ] = None,
    policy: Annotated[
        str | None,
        option("What plays behind the shield, for the average. Default: replan in each zone."),
    ] = None,
    episodes: Annotated[
        int | None, option("Test episodes for the average; 0 for none. Default 20.")
    ] = None,
    seconds: Annotated[
        float | None, option("About how long to search for each size, as in certify.")
    ] = None,
    out: Annotated[Path | None, option("A folder for the certificates and a page.")] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find how many defenders a site needs, and where they start."""
    from tree_defense_agents.toolkit import TeamSizes, check_team_size_folder, claim

    if given(defenders=scenario_flags.defenders, starts=scenario_flags.starts):
        raise refuse(
            "team-size chooses the team and its starts; leave out --defenders and --start, "
            "or prove a team of your own with certify"
        )
    site = scenario_flags.scenario()
    settings = given(ratio=ratio, up_to=up_to, policy=policy, episodes=episodes, seconds=seconds)
    sizes = TeamSizes(site, seed=seed, **settings, **arrival_flags.settings(site, scenario_flags))
    with nullcontext() if out is None else claim(out):
        if out is not None:
            check_team_size_folder(out, overwrite)
        try:
            with progress_bar("team-size") as show:
                sizes.fill(lambda remark, done: show(done, remark))
        except KeyboardInterrupt:
            _print(sizes, as_json)
            note("stopped by Ctrl-C, so larger teams are missing and nothing is written")
            raise
        try:
            _print(sizes, as_json)
        finally:
            page = None if out is None else sizes.save(out)
    if page and not as_json:
        print(f"Page: {page}")
    if ratio is not None and sizes.least_for_ratio is None:
        raise refuse(
            f"a ratio of {ratio:g} is proven for no team of up to {len(sizes.rows)}; "
            "ask for a looser one" + ", or raise --up-to" * (up_to is not None)
        )


def _print(sizes: "TeamSizes", as_json: bool) -> None:
    if as_json:
        print_json(sizes.to_dict())
        return
    say(f"{sizes.site}\n\n{' '.join(sizes.answer())}\n")
    if sizes.rows:
        print_table(sizes.headings, sizes.table(), align="left")
        say("\n" + "\n".join(f"{term}: {meaning}" for term, meaning in sizes.legend().items()))
