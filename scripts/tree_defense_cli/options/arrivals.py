"""The options that say where the intruders come from."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tree_defense_cli.options.common import flags, given, option, pairs, refuse
from tree_defense_cli.options.scenario import ScenarioFlags

if TYPE_CHECKING:
    from tree_defense_gym import Scenario, Schedule

_arrivals = partial(option, panel="Arrivals")
_files = partial(option, panel="Reading files")
_SHORT_HORIZON = 30.0


@dataclass(frozen=True)
class ArrivalFlags:
    """Where the intruders come from."""

    arrivals: Annotated[str | None, _arrivals("poisson (default), hotspot, waves or periodic.")] = (
        None
    )
    rate: Annotated[
        float | None,
        _arrivals(
            "Releases per time unit. Default 0.5; 1 for waves, and for a team preset's poisson."
        ),
    ] = None
    horizon: Annotated[float | None, _arrivals("How long intruders keep coming. Default 100.")] = (
        None
    )
    schedule: Annotated[
        Path | None,
        _arrivals(
            "Play this file's intruders instead. CSV with time,leaf,count, a log, JSON, "
            "JSON Lines, or GeoJSON points."
        ),
    ] = None
    time_unit: Annotated[
        str | None, _files("For a log of dates and times: one time unit, such as 3min, or auto.")
    ] = None
    time_format: Annotated[
        str | None, _files("What numeric times count, such as ms; or a pattern such as %H.%M.")
    ] = None
    date_order: Annotated[
        str | None,
        _files("dmy, mdy or ymd, where the dates do not show it; serial for a spreadsheet's days."),
    ] = None
    zone: Annotated[
        list[str] | None,
        _files(
            "An ambiguous time zone, such as IST=+05:30 or Eastern=America/New_York. Repeatable."
        ),
    ] = None
    skip_far: Annotated[
        bool | None, _files("Leave out a log's rows whose place is far from the map.", "--skip-far")
    ] = None

    def settings(
        self, scenario: "Scenario", scenario_flags: ScenarioFlags, base: Any = None
    ) -> dict[str, Any]:
        """`arrivals` and `horizon`, as far as they are given. `base` is a config's arrivals."""
        from tree_defense_gym import Schedule
        from tree_defense_gym.toolkit import TEAM_ARRIVALS, TEAM_PRESETS

        drawn = given(arrivals=self.arrivals, rate=self.rate, horizon=self.horizon)
        for_logs = given(
            time_unit=self.time_unit, time_format=self.time_format, date_order=self.date_order
        )
        for_logs |= given(skip_far=self.skip_far)
        columns = scenario_flags.columns(of_map=False)
        if self.schedule is not None:
            if drawn:
                raise refuse(f"--schedule fixes the intruders; leave out {flags(drawn)}")
            zones = pairs("--zone", "IST=+05:30", self.zone)
            schedule = Schedule.load(
                self.schedule,
                scenario,
                columns=columns,
                zones=zones,
                **for_logs,
                **scenario_flags.reading(),
            )
            if not schedule:
                raise refuse(f"{self.schedule} has no rows, so there is nothing to play; add some")
            return {"arrivals": schedule}
        if stray := for_logs | given(zone=self.zone, column=columns or None):
            raise refuse(f"{flags(stray)} is for reading a log; add --schedule FILE")
        process = (
            {"name": base} if isinstance(base, str) else base if isinstance(base, dict) else {}
        )
        if self.arrivals not in (None, process.get("name", "poisson")):
            process = {}
        changes = given(name=self.arrivals, rate=self.rate)
        of_team = TEAM_PRESETS.keys() & scenario_flags.presets()
        if of_team and base is None and self.arrivals in (None, TEAM_ARRIVALS["name"]):
            changes = TEAM_ARRIVALS | changes
        return given(arrivals=process | changes if changes else None, horizon=self.horizon)


@dataclass(frozen=True)
class ShortArrivalFlags(ArrivalFlags):
    """Where the intruders come from, in one episode that is short enough to watch."""

    horizon: Annotated[
        float | None, _arrivals(f"How long intruders keep coming. Default {_SHORT_HORIZON:g}.")
    ] = None

    def one_episode(
        self, scenario: "Scenario", scenario_flags: ScenarioFlags, seed: int
    ) -> "Schedule":
        """The given schedule, or the first test episode."""
        from tree_defense_agents.toolkit import Split, draw_episodes
        from tree_defense_gym.arrivals import make_arrivals

        settings: dict[str, Any] = {"arrivals": "poisson", "horizon": _SHORT_HORIZON}
        settings |= self.settings(scenario, scenario_flags)
        process = make_arrivals(settings["arrivals"])
        return draw_episodes(scenario, process, settings["horizon"], Split.TEST, seed, 1)[0]
