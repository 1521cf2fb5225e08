"""A benchmark's results on disk."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.files.store import (
    PathLike,
    read_document,
    refuse_overwrite,
    write_atomically,
    write_document,
)
from tree_defense_gym.files.table import to_csv

RESULTS_VERSION = 1
_FILES = ("results.json", "results.csv", "report.html")


def check_results_folder(out: PathLike, overwrite: bool = False) -> None:
    """Raise now, before the work, if saving would replace results unasked."""
    for path in [*(Path(out) / name for name in _FILES), *Path(out).glob("worst/*.csv")]:
        refuse_overwrite(path, overwrite)


def save_results(results: Mapping[str, Any], out: PathLike, *, overwrite: bool = False) -> None:
    """Write `results.json`, `results.csv`, `report.html` and each worst schedule in `worst/`."""
    from tree_defense_agents.benchmarking.report import render_report

    check_results_folder(out, overwrite)
    folder, scenario = Path(out), Scenario.from_dict(results["scenario"])
    write_document(folder / "results.json", "results", RESULTS_VERSION, results, overwrite=True)
    write_atomically(folder / "results.csv", rows_to_csv(results["rows"]), overwrite=True)
    for stale in folder.glob("worst/[0-9]*-*.csv"):
        stale.unlink()
    for number, row in enumerate(results["rows"], 1):
        if row["attack"]:
            name = re.sub(r"[^\w-]+", "-", row["policy"]).strip("-")[-60:]
            schedule = Schedule(row["attack"]["schedule"]).labelled(scenario)
            schedule.save(folder / "worst" / f"{number}-{name}.csv", overwrite=True)
    write_atomically(folder / "report.html", render_report(results), overwrite=True)


def load_results(path: PathLike) -> dict[str, Any]:
    """Read a `results.json`, or the one in a folder. An infinite ratio is the text "inf"."""
    path = Path(path) / "results.json" if Path(path).is_dir() else path
    results = read_document(path, "results", RESULTS_VERSION)
    if (
        missing := {"scenario", "arrivals", "episodes", "seed", "rows", "notes", "curves"}
        - results.keys()
    ):
        raise InputError(f"{path} is damaged: it has no {min(missing)}; run the benchmark again")
    return results


def rows_to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """The rows' figures, flat."""
    flat = [_flat(row) for row in rows]
    return to_csv([list(flat[0]), *(list(row.values()) for row in flat)])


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
    }
