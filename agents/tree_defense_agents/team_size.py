"""How many defenders a site needs: for each size of team, what is proven and what is usual."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Any

from tree_defense_agents.benchmarking.average import averages, first_failures
from tree_defense_agents.benchmarking.episodes import play_episodes
from tree_defense_agents.benchmarking.wording import EMPTY, bracket, span
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_baselines import Patrol, shield
from tree_defense_baselines.toolkit import defenders_needed, patrols_by_size, round_up, share_for
from tree_defense_gym import InputError, Scenario, Schedule, make_policy
from tree_defense_gym.arrivals import ArrivalsLike, Fixed, describe_arrivals, make_arrivals
from tree_defense_gym.toolkit import (
    MAX_DEFENDERS,
    MAX_SEED,
    MAX_TIME,
    contents,
    read_document,
    real,
    refuse_overwrite,
    whole,
    write_atomically,
    write_document,
)

VERSION = 1
PAGE, RESULTS = "team-size.html", "team-size.json"

_CERTIFICATE = re.compile(r"patrol-[0-9]{1,2}\.json")
_SIZES_PAST_ENOUGH = 7
_BUDGET = 5_000_000  # for each optimum; a large team's is then sometimes a bracket


@dataclass
class TeamSizes:
    """The answer for one site. `fill` adds a row at a time, so one that is stopped keeps those."""

    headings = ("defenders", "proven ratio", "average ratio", "95% interval", "starts")

    site: Scenario
    policy: str = "zones:policy=replan"
    """What plays the test episodes, behind the shield."""
    ratio: float | None = None
    """Stop at the first team for which this ratio is proven."""
    up_to: int | None = None
    arrivals: ArrivalsLike = "poisson"
    horizon: float = 100.0
    episodes: int = 20
    seconds: float | None = None
    seed: int = 0
    patrols: list[Patrol] = field(default_factory=list, init=False)
    rows: list[dict[str, Any]] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.site, self.seed = self.site.with_team(), whole("seed", self.seed, 0, MAX_SEED)
        self._goal = None if self.ratio is None else share_for(self.ratio)
        self.at_least, self.enough = defenders_needed(self.site)
        usual = MAX_DEFENDERS if self._goal else self.enough + _SIZES_PAST_ENOUGH
        self._most = usual if self.up_to is None else whole("up_to", self.up_to, 1, MAX_DEFENDERS)
        self._process = make_arrivals(self.arrivals)
        count = whole("episodes", self.episodes, 0, 10**6)
        count = min(count, 1) if isinstance(self._process, Fixed) else count
        horizon = real("horizon", self.horizon, 0, MAX_TIME)
        self._drawn = draw_episodes(self.site, self._process, horizon, Split.TEST, self.seed, count)
        if count and not any(self._drawn):
            raise InputError("no intruder enters in these episodes; raise the rate or the horizon")
        self._player = make_policy(self.policy)

    def fill(self, status: Callable[[str, float], None]) -> None:
        """Prove and play each size in turn. `status` is told what is being done, and how far."""
        last = min(self._most, len(self.site.tree.gates), MAX_DEFENDERS)

        def tell(remark: str, _: float = 0.0) -> None:
            status(f"team of {len(self.rows) + 1}, {remark}", len(self.rows) / max(last, 1))

        for patrol in islice(patrols_by_size(self.site, self.seconds, self.seed, tell), self._most):
            tell("playing the test episodes")
            self.rows.append(_row(patrol, _average(self._player, patrol, self._drawn, self.seed)))
            self.patrols.append(patrol)
            if self.least_for_ratio:
                return

    @property
    def least_for_ratio(self) -> int | None:
        """The smallest team so far for which `ratio` is proven."""
        meeting = (p for p in self.patrols if self._goal and p.share >= self._goal)
        return next((patrol.scenario.defenders for patrol in meeting), None)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        fixed = isinstance(self._process, Fixed)
        return {
            "at_least": self.at_least,
            "enough": self.enough,
            "ratio": self.ratio,
            "least_for_ratio": self.least_for_ratio,
            "rows": self.rows,
            "scenario": self.site.to_dict(),
            "policy": self.policy,
            "arrivals": {"name": "fixed"} if fixed else describe_arrivals(self._process),
            "horizon": self._drawn[0].horizon if fixed and self._drawn else self.horizon,
            "episodes": len(self._drawn),
            "seed": self.seed,
            "release": metadata.version("tree-defense-gym"),
        }

    def answer(self) -> list[str]:
        """The answer in sentences."""
        if self.enough == 1:
            lines = ["One defender is enough for a finite ratio."]
        else:
            fewer = f"No team of fewer than {self.at_least} has a finite ratio"
            lines = [f"{fewer}; {self.enough} are enough."]
        if self.at_least < self.enough:
            between = " to ".join(map(str, sorted({self.at_least, self.enough - 1})))
            lines.append(f"For {between}, no ratio is proven, and none is ruled out.")
        if self.enough > MAX_DEFENDERS:
            lines.append(f"Teams of over {MAX_DEFENDERS} cannot be played or certified.")
        if (size := self.least_for_ratio) is not None:
            lines.append(f"The smallest team with a proven ratio of {self.ratio:g} has {size}.")
        return lines

    def table(self) -> list[list[str]]:
        """A line of text for each row, under `headings`."""
        return [
            [
                str(row["defenders"]),
                "∞" if row["defenders"] < self.at_least else _proven(row["proven"]),
                bracket(row["average"], row["average_upper"]) if row["average"] else EMPTY,
                span(row["interval"]),
                ", ".join(map(str, row["starts"])),
            ]
            for row in self.rows
        ]

    def legend(self) -> dict[str, str]:
        """What the table's columns mean."""
        terms = {
            "proven ratio": "on no schedule does the optimum capture more than this many times "
            "what guard, or any shielded policy, captures from these starts. ∞: no deterministic "
            "team of this size that decides at this dt has a finite ratio. none: no proof "
            "was found."
        }
        if count := len(self._drawn):
            settings = self.to_dict()["arrivals"]
            played = f"{count:,} test episode{'s' * (count > 1)} of {settings['name']} arrivals"
            played += f" at rate {settings['rate']:g}" if "rate" in settings else ""
            terms["average ratio"] = (
                f"the optimum of the same team over shielded {self.policy}, on "
                f"{'the given schedule' if isinstance(self._process, Fixed) else played}. "
                "[a, b] is a bracket, where the optimum is not exact."
            )
        return terms

    def save(self, folder: Path) -> Path:
        """Write the results, the certificates and the page, over earlier ones. Returns the page."""
        from tree_defense_agents.report.team_size import render_team_sizes

        page = render_team_sizes(self)
        for stale in _certificates_in(folder):
            stale.unlink(missing_ok=True)
        write_document(folder / RESULTS, "team-size", VERSION, self.to_dict(), overwrite=True)
        for patrol in (patrol for patrol in self.patrols if patrol.share):
            patrol.save(folder / certificate_name(patrol))
        write_atomically(folder / PAGE, page, overwrite=True)
        return folder / PAGE


def check_team_size_folder(folder: Path, overwrite: bool) -> None:
    """Raise now, before the work, if saving would replace a run unasked, or another's file."""
    ours = []
    with suppress(InputError):
        read_document(folder / RESULTS, "team-size", VERSION)
        ours = [folder / RESULTS, folder / PAGE, *_certificates_in(folder)]
    refuse_overwrite(folder / RESULTS, overwrite=True)
    for path in contents(folder):
        if path in ours:
            refuse_overwrite(path, overwrite)
        elif path.name in (RESULTS, PAGE) or _CERTIFICATE.fullmatch(path.name):
            raise InputError(
                f"{path} exists already and is not from team-size, so it is never replaced; "
                "move it, or choose another --out"
            )


def certificate_name(patrol: Patrol) -> str:
    """The file in which a size's certificate is saved."""
    return f"patrol-{patrol.scenario.defenders}.json"


def _certificates_in(folder: Path) -> list[Path]:
    """The certificates that the results in a folder name."""
    with suppress(InputError, LookupError, TypeError):
        rows = read_document(folder / RESULTS, "team-size", VERSION)["rows"]
        names = [row["certificate"] or "" for row in rows]
        return [folder / name for name in names if _CERTIFICATE.fullmatch(name)]
    return []


def _average(policy: Any, patrol: Patrol, episodes: Sequence[Schedule], seed: int) -> Any:
    if not episodes:
        return {}
    runs = {"the policy": [shield(policy, patrol)]}
    played = [*play_episodes(patrol.scenario, runs, enumerate(episodes), seed, _BUDGET)]
    for failure in first_failures(played):
        raise InputError(failure["message"])
    return averages(played, episodes)[0]


def _row(patrol: Patrol, average: Any) -> dict[str, Any]:
    team, tree = patrol.scenario, patrol.scenario.tree
    names = tree.labels or range(len(tree.vertices))
    gates = [dict.fromkeys(map(tree.gate, zone.leaves)) for zone in patrol.zones]
    return {
        "defenders": team.defenders,
        "proven": patrol.ratio,
        "share": str(patrol.share),
        "average": average.get("ratio"),
        "average_upper": average.get("ratio_upper"),
        "interval": average.get("interval"),
        "starts": [names[start] for start in team.starts],
        "gates": [[names[gate] for gate in own] for own in gates] if patrol.share else None,
        "certificate": certificate_name(patrol) if patrol.share else None,
    }


def _proven(ratio: float) -> str:
    return "none" if ratio == float("inf") else round_up(ratio)
