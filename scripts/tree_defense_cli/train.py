"""`tree-defense train`."""

import shlex
import sys
import time
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tree_defense_cli.options import (
    ArrivalFlags,
    Json,
    Machines,
    ScenarioFlags,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, progress_bar

if TYPE_CHECKING:
    from tree_defense_agents import TrainConfig
    from tree_defense_agents.toolkit import Curve


@grouped
def train(
    scenario_flags: ScenarioFlags,
    arrival_flags: ArrivalFlags,
    machines: Machines,
    out: Annotated[Path | None, option("The run's folder. Default: a new one in runs/.")] = None,
    config: Annotated[Path | None, option("A TOML file of settings; flags override it.")] = None,
    algorithm: Annotated[
        str | None,
        option(
            "ppo (default), maskable-ppo, dqn or rollouts (default for a team).",
            "--algorithm",
            "--algo",
        ),
    ] = None,
    robust: Annotated[bool | None, option("Train against adversaries.", "--robust")] = None,
    adversary: Annotated[
        bool | None, option("Train a scheduler against --defender.", "--adversary")
    ] = None,
    defender: Annotated[
        str | None, option("The policy that --adversary faces. Default sap.")
    ] = None,
    shield: Annotated[
        bool | None, option("Train behind the shield; the agent then plays behind it.", "--shield")
    ] = None,
    name: Annotated[str | None, option("What tables call the agent.")] = None,
    observation: Annotated[
        str | None,
        option("local (default), wide (default with --robust), tree or intruders."),
    ] = None,
    rows: Annotated[int | None, option("Releases that intruders lists. Default 16.", min=1)] = None,
    start: Annotated[
        str | None, option("Start from this agent: general, or a run's folder.")
    ] = None,
    steps: Annotated[
        int | None,
        option(
            "Environment steps. Default: about a minute's worth, or several with --robust.", min=1
        ),
    ] = None,
    envs: Annotated[int | None, option("Episodes run side by side.", min=1)] = None,
    interval: Annotated[int | None, option("Steps between checkpoints.", min=1)] = None,
    seed: Annotated[int | None, option("Seed. Default 0.")] = None,
    seeds: Annotated[int | None, option("Train this many seeds, into OUT/seed-N.")] = None,
    resume: Annotated[bool, option("Go on with the run in --out.", "--resume")] = False,
    as_json: Json = False,
) -> None:
    """Train a defender, a team or an adversary into a run folder."""
    from tree_defense_agents.toolkit import has_begun, read_config, train_seeds
    from tree_defense_gym.toolkit import contents

    if resume and out is None:
        raise refuse("--resume needs --out, the folder of the run to go on with")
    folder, base = out or Path("runs") / time.strftime("%Y%m%d-%H%M%S"), {}
    if resume:
        begun = [path for path in contents(folder) if path.match("seed-*") and has_begun(path)]
        stored = min(map(read_config, begun), key=lambda c: c.seed, default=None)
        if stored and seeds is None:
            raise refuse(f"{folder} holds several seeds; repeat --seeds to resume them")
        base = (stored or read_config(folder)).to_dict()
    chosen = given(algorithm=algorithm, robust=robust, adversary=adversary, defender=defender)
    chosen |= given(observation=observation, steps=steps, envs=envs, interval=interval, seed=seed)
    chosen |= given(rows=rows, start=start, shield=shield, name=name)
    settings = _settings(base, config, scenario_flags, arrival_flags, chosen)
    if defender is not None and not settings.adversary:
        raise refuse("--defender is the opponent of --adversary; add that, or leave it out")

    command = shlex.join(["tree-defense", *sys.argv[1:]])
    try:
        if seeds is None and machines.cluster is None:
            runs = {folder: _train_here(settings, folder, resume, command)}
        else:
            count, runs = 1 if seeds is None else seeds, {}
            with progress_bar("training") as show:
                show(0, f"waiting for the first of {count} seeds")
                for path, curve in train_seeds(
                    settings, folder, count, machines.workers(), resume=resume, command=command
                ):
                    runs[path] = curve
                    show(len(runs) / count, f"{len(runs)} of {count} seeds are done")
    except KeyboardInterrupt:
        note(_how_to_go_on(folder, settings.seed, seeds, machines, command))
        raise
    if as_json:
        print_json({"runs": [{"folder": str(path), "curve": runs[path]} for path in sorted(runs)]})
        return
    _summarise(runs)


def _how_to_go_on(
    folder: Path, seed: int, seeds: int | None, machines: Machines, command: str
) -> str:
    words = ["tree-defense", "train", "--resume", "--out", str(folder)]
    if any(folder.glob("seed-*/run.json")):
        # The first seed need not be among those that have begun.
        for name, value in given(seed=seed, seeds=seeds or 1, **vars(machines)).items():
            words += [f"--{name}", str(value)]
    elif not (folder / "run.json").exists():
        return f"stopped before anything was saved; start again with: {command}"
    return f"stopped; go on with: {shlex.join(words)}"


def _summarise(runs: dict[Path, "Curve"]) -> None:
    from tree_defense_agents.toolkit import AGENT_VERSION
    from tree_defense_gym.toolkit import read_document

    for path, curve in sorted(runs.items()):
        kept = read_document(path / "agent.json", "agent", AGENT_VERSION)["training"]
        print(
            f"{path}: {curve[-1]['steps']:,.0f} steps in {curve[-1]['seconds']:.0f} s; "
            f"kept the agent of step {kept['steps']:,.0f}, with {_figures([kept])}"
        )


def _train_here(settings: "TrainConfig", folder: Path, resume: bool, command: str) -> "Curve":
    from tree_defense_agents import train as run

    with progress_bar(f"training {settings.way}") as show:
        done = 0.0

        def progress(steps: int, curve: "Curve") -> None:
            nonlocal done
            done = min(steps / settings.steps, 1)
            show(done, _figures(curve) or "learning")

        def status(work: str) -> None:
            show(done, work)

        return run(
            settings, folder, resume=resume, command=command, progress=progress, status=status
        )


def _figures(curve: "Curve") -> str:
    from tree_defense_agents.toolkit import bracket

    last: dict[str, Any] = dict(curve[-1]) if curve else {}
    return ", ".join(
        f"{name.replace('_', ' ')} {bracket(value, last.get(f'{name}_upper', value))}"
        for name, value in last.items()
        if name.startswith("validation") and not name.endswith("_upper")
    )


def _settings(
    base: dict[str, Any],
    config: Path | None,
    scenario_flags: ScenarioFlags,
    arrival_flags: ArrivalFlags,
    chosen: dict[str, Any],
) -> "TrainConfig":
    """Flags over the config file over the run being resumed."""
    from tree_defense_agents import TrainConfig
    from tree_defense_gym import InputError, Scenario
    from tree_defense_gym.toolkit import read_config_file, unknown

    stored = base.pop("scenario", {})
    site = Scenario.from_dict(stored) if "map" in stored else None
    place = {} if site else stored
    if config is not None:
        written, names = (
            read_config_file(config, scenario_flags.encoding),
            [f.name for f in fields(ScenarioFlags)],
        )
        try:
            table = written.pop("scenario", {})
            if not isinstance(table, dict):
                raise refuse("scenario must be a table, written [scenario]")
            place |= table | {name: written.pop(name) for name in names if name in written}
            for name in place.keys() - names:
                raise unknown("scenario setting", name, names)
            if "map" in place:
                place["map"] = config.parent / str(place["map"])
            _locate(written, config.parent, names)
            TrainConfig.from_dict(written)
        except InputError as error:
            raise refuse(f"{config}: {error}") from None
        base |= written
    if base.get("mixture") and (place not in ({}, stored) or scenario_flags != ScenarioFlags()):
        raise refuse("a mixture states its own scenarios; add this one to it as a [[mixture]] part")
    scenario_flags = scenario_flags.over(place)
    scenario = scenario_flags.scenario(site)
    arrivals = arrival_flags.settings(scenario, scenario_flags, base.get("arrivals"))
    return TrainConfig.from_dict(base | arrivals | chosen | {"scenario": scenario})


def _locate(written: dict[str, Any], folder: Path, names: list[str]) -> None:
    """Read the maps and presets of a config's mixture. Its paths start from its own folder."""
    if isinstance(start := written.get("start"), str) and (folder / start / "agent.json").exists():
        written["start"] = str(folder / start)
    parts = written.get("mixture")
    for part in parts if isinstance(parts, list) else []:
        if isinstance(part, dict) and part.keys() & {"map", "preset"}:
            own = set(names) - {"defenders"} if "starts" not in part else names  # may be a list
            place = {name: part.pop(name) for name in own if name in part}
            if "map" in place:
                place["map"] = folder / str(place["map"])
            part["scenario"] = ScenarioFlags(**place).scenario()
