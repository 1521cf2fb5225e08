"""`tree-defense train`."""

import shlex
import sys
import time
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tree_defense_cli.options import Json, Machines, Traffic, Where, given, grouped, option, refuse
from tree_defense_cli.output import note, print_json, progress_bar

if TYPE_CHECKING:
    from tree_defense_agents import TrainConfig
    from tree_defense_agents.training.run import Curve


@grouped
def train(
    where: Where,
    traffic: Traffic,
    machines: Machines,
    out: Annotated[Path | None, option("The run's folder. Default: a new one in runs/.")] = None,
    config: Annotated[Path | None, option("A TOML file of settings; flags override it.")] = None,
    algorithm: Annotated[
        str | None, option("ppo (default), maskable-ppo or dqn.", "--algorithm", "--algo")
    ] = None,
    robust: Annotated[bool | None, option("Train against adversaries.", "--robust")] = None,
    adversary: Annotated[
        bool | None, option("Train a scheduler against --defender.", "--adversary")
    ] = None,
    defender: Annotated[
        str | None, option("The policy that --adversary faces. Default sap.")
    ] = None,
    observation: Annotated[
        str | None, option("local (default), wide (default with --robust) or tree.")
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
    """Train a defender, or an adversary, into a run folder."""
    from tree_defense_agents.training.run import read_config
    from tree_defense_agents.training.seeds import train_seeds

    if resume and out is None:
        raise refuse("--resume needs --out, the folder of the run to go on with")
    folder, base = out or Path("runs") / time.strftime("%Y%m%d-%H%M%S"), {}
    if resume:
        begun = sorted(folder.glob("seed-*/run.json"))
        stored = min((read_config(p.parent) for p in begun), key=lambda c: c.seed, default=None)
        if stored and seeds is None:
            raise refuse(f"{folder} holds several seeds; repeat --seeds to resume them")
        base = (stored or read_config(folder)).to_dict()
    chosen = given(algorithm=algorithm, robust=robust, adversary=adversary, defender=defender)
    chosen |= given(observation=observation, steps=steps, envs=envs, interval=interval, seed=seed)
    settings = _settings(base, config, where, traffic, chosen)
    if defender is not None and not settings.adversary:
        raise refuse("--defender is the opponent of --adversary; add that, or leave it out")

    command = shlex.join(["tree-defense", *sys.argv[1:]])
    try:
        if seeds is None and machines.cluster is None:
            runs = {folder: _train_here(settings, folder, resume, command)}
        else:
            count, runs = 1 if seeds is None else seeds, {}
            with progress_bar("training") as show:
                for path, curve in train_seeds(
                    settings, folder, count, machines.workers(), resume=resume, command=command
                ):
                    runs[path] = curve
                    show(len(runs) / count)
    except KeyboardInterrupt:
        more = f" --seeds {seeds}" * (seeds is not None)
        note(
            "stopped; go on with: "
            f"tree-defense train --resume --out {shlex.quote(str(folder))}{more}"
        )
        raise
    if as_json:
        print_json({"runs": [{"folder": str(path), "curve": runs[path]} for path in sorted(runs)]})
        return
    _summarise(runs)


def _summarise(runs: dict[Path, "Curve"]) -> None:
    from tree_defense_agents.storage import AGENT_VERSION
    from tree_defense_gym.files.store import read_document

    for path, curve in sorted(runs.items()):
        kept = read_document(path / "agent.json", "agent", AGENT_VERSION)["training"]
        print(
            f"{path}: {curve[-1]['steps']:,.0f} steps in {curve[-1]['seconds']:.0f} s; "
            f"kept the agent of step {kept['steps']:,.0f}, with {_figures([kept])}"
        )


def _train_here(settings: "TrainConfig", folder: Path, resume: bool, command: str) -> "Curve":
    from tree_defense_agents import train as run

    with progress_bar(f"training {settings.way}") as show:
        return run(
            settings,
            folder,
            resume=resume,
            command=command,
            progress=lambda steps, curve: show(steps / settings.steps, _figures(curve)),
        )


def _figures(curve: "Curve") -> str:
    from tree_defense_agents.benchmarking.wording import bracket

    last = curve[-1] if curve else {}
    return ", ".join(
        f"{name.replace('_', ' ')} {bracket(value, last.get(f'{name}_upper', value))}"
        for name, value in last.items()
        if name.startswith("validation") and not name.endswith("_upper")
    )


def _settings(
    base: dict[str, Any],
    config: Path | None,
    where: Where,
    traffic: Traffic,
    chosen: dict[str, Any],
) -> "TrainConfig":
    """Flags over the config file over the run being resumed."""
    from tree_defense_agents import TrainConfig
    from tree_defense_gym import InputError, Scenario
    from tree_defense_gym.errors import unknown
    from tree_defense_gym.files.settings import read_settings

    stored = base.pop("scenario", {})
    place = {} if "map" in stored else stored
    if config is not None:
        written, names = read_settings(config, where.encoding), [f.name for f in fields(Where)]
        try:
            table = written.pop("scenario", {})
            if not isinstance(table, dict):
                raise refuse("scenario must be a table, written [scenario]")
            place |= table | {name: written.pop(name) for name in names if name in written}
            for name in place.keys() - names:
                raise unknown("scenario setting", name, names)
            if "map" in place:
                place["map"] = config.parent / str(place["map"])
            TrainConfig.from_dict(written)
        except InputError as error:
            raise refuse(f"{config}: {error}") from None
        base |= written
    where = Where(**place | given(**vars(where) | {"perimeter": where.perimeter or None}))
    scenario = (
        Scenario.from_dict(stored) if "map" in stored and where == Where() else where.scenario()
    )
    arrivals = traffic.settings(scenario, where, base.get("arrivals"))
    return TrainConfig.from_dict(base | arrivals | chosen | {"scenario": scenario})
