"""A benchmark's results on disk."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from tree_defense_agents.benchmarking.names import with_run_names
from tree_defense_agents.benchmarking.schema import Results
from tree_defense_agents.benchmarking.wording import site_name
from tree_defense_agents.benchmarking.worst import worst_case
from tree_defense_agents.locks import claim
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.toolkit import (
    PathLike,
    read_document,
    refuse_overwrite,
    to_csv,
    write_atomically,
    write_document,
)

RESULTS_VERSION = 3
# What shows, near its start, that a file of each name is one of ours.
_MARKS = {
    "results.json": rb'"format":\s*"tree-defense-results"',
    "results.csv": rb"^policy,captured,optimum,optimum_upper,",
    "report.html": rb"<title>Tree Defense benchmark</title>",
    "suite.json": rb'"format":\s*"tree-defense-suite"',
    "suite.csv": rb"^preset,arrivals,policy,captured,",
}
_FILES = ("results.json", "results.csv", "report.html")


def check_results_folder(out: PathLike, overwrite: bool = False) -> None:
    """Raise now, before the work, if saving would replace results unasked, or another's file."""
    check_ours(Path(out), _FILES)
    schedules = [p for part in ("worst", "failed") for p in Path(out).glob(f"{part}/[0-9]*-*.csv")]
    for path in [*(Path(out) / name for name in _FILES), *schedules]:
        refuse_overwrite(path, overwrite)


def check_ours(folder: Path, names: Iterable[str]) -> None:
    """Raise if a file with one of these names is not one that we wrote."""
    for path in (folder / name for name in names):
        refuse_overwrite(path, overwrite=True)
        try:
            start = path.read_bytes()[:4096] if path.exists() else b""
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if start and not re.search(_MARKS[path.name], start):
            raise InputError(
                f"{path} exists already and is not from a benchmark, so it is never replaced; "
                "move it, or choose another --out"
            )


def save_results(results: Mapping[str, Any], out: PathLike, *, overwrite: bool = False) -> None:
    """Write what `benchmark` returned into the folder `out`.

    That is `results.json`, `results.csv` and `report.html`; in `worst/`, the schedule behind each
    row's worst ratio found; and in `failed/`, any schedule on which a policy failed.

    Raises:
        InputError: `out` holds results and `overwrite` is not set, or another run is writing there.
    """
    with claim(out) as folder:
        check_results_folder(folder, overwrite)
        write_results(results, folder)


def write_results(results: Mapping[str, Any], folder: Path) -> None:
    """`save_results`, for a caller who has claimed the folder and may replace its results."""
    from tree_defense_agents.report.html import render_report

    check_ours(folder, _FILES)
    # The earlier results go last, since they alone tell which schedules are ours.
    for stale in _saved_schedules(folder):
        stale.unlink()
    write_document(folder / "results.json", "results", RESULTS_VERSION, results, overwrite=True)
    write_atomically(folder / "results.csv", rows_to_csv(results), overwrite=True)
    write_atomically(folder / "report.html", render_report(with_run_names(results)), overwrite=True)
    for path, schedule in _schedules(results, folder, worst_case):
        schedule.save(path)


def load_results(path: PathLike) -> Results:
    """Read a `results.json`, or the one in a folder. An infinite ratio is the text "inf"."""
    path = Path(path) / "results.json" if Path(path).is_dir() else path
    results = read_document(path, "results", RESULTS_VERSION)
    if (
        missing := {"scenario", "arrivals", "episodes", "seed", "rows", "notes", "curves"}
        - results.keys()
    ):
        raise InputError(f"{path} is damaged: it has no {min(missing)}; run the benchmark again")
    return cast(Results, results)


def rows_to_csv(results: Mapping[str, Any]) -> str:
    """The figures of a benchmark's or a suite's rows, flat."""
    flat, partial = [], results.get("partial", False)
    for row in results["rows"]:
        known = results.get("best_possible", {})
        known = known.get(site_name(row), {}) if "preset" in row else known
        ends = {f"best_possible_{end}": known.get(end) for end in ("lower", "upper")}
        without = "; ".join(row.get("scored_without", ()))
        defenders = (row if "preset" in row else results["scenario"]).get("defenders", 1)
        team = {"defenders": defenders, "by_zones": row.get("by_zones", False)}
        marks = {"scored_without": without or None, "partial": partial}
        flat.append(_flat(row) | ends | marks | team)
    return to_csv([list(flat[0]), *(list(row.values()) for row in flat)])


def _schedules(
    results: Mapping[str, Any], folder: Path, case_of: Callable[[Any], Any]
) -> Iterator[tuple[Path, Schedule]]:
    """Where the schedule of each row's case, and of each failure, belongs."""
    scenario = Scenario.from_dict(results["scenario"])
    for part, entries in (("worst", results["rows"]), ("failed", results.get("failures", ()))):
        for number, entry in enumerate(entries, 1):
            case = case_of(entry) if part == "worst" else entry
            if case and (releases := case.get("schedule")) is not None:
                name = re.sub(r"[^\w-]+", "-", entry["policy"]).strip("-")[-60:]
                yield folder / part / f"{number}-{name}.csv", Schedule(releases).labelled(scenario)


def _saved_schedules(folder: Path) -> set[Path]:
    """The files that still hold just what the folder's results put there."""
    ours = set()
    with suppress(InputError, LookupError, TypeError, ValueError), TemporaryDirectory() as scratch:
        earlier, again = load_results(folder), Path(scratch) / "again.csv"
        for case_of in (worst_case, itemgetter("attack")):  # version 1 always saved the attack's
            for path, schedule in _schedules(earlier, folder, case_of):
                schedule.save(again, overwrite=True)
                if path.is_file() and path.read_bytes() == again.read_bytes():
                    ours.add(path)
    return ours


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    first = (
        "preset",
        "arrivals",
        "policy",
        "captured",
        "optimum",
        "optimum_upper",
        "exact",
        "ratio",
        "ratio_upper",
    )
    difference, claim = row["difference"] or {}, row["claim"] or {}
    low, high = row["interval"] or (None, None)
    difference_low, difference_high = difference.get("interval", (None, None))
    return {name: row[name] for name in first if name in row} | {
        "interval_low": low,
        "interval_high": high,
        "difference_from": difference.get("from"),
        "difference": difference.get("ratio"),
        "difference_low": difference_low,
        "difference_high": difference_high,
        "training_seeds": len(row["ratio_by_seed"] or ()) or None,
        "worst_episode": row["worst_episode"]["ratio"],
        "worst_episode_upper": row["worst_episode"]["ratio_upper"],
        "worst_found": row["worst_found"],
        "worst_found_upper": row["worst_found_upper"],
        "claim": claim.get("ratio"),
        "claim_applies": claim.get("applies"),
        "claim_broken": row["claim_broken"],
        "limit": (row["limit"] or {}).get("ratio"),
        **{name: row.get(name) for name in ("proven", "plays", "overruled", "decisions")},
    }
