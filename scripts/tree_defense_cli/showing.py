"""A benchmark's or a suite's results on the terminal."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from tree_defense_agents.toolkit import verdicts, with_run_names, wording
from tree_defense_cli.output import print_table, say, was_noted


def print_results(results: Mapping[str, Any]) -> None:
    """The tables, the terms that they use, the notes, and for one scenario the verdicts."""
    results, is_suite = with_run_names(results), "plan" in results
    if results.get("partial"):
        say(f"{wording.PARTIAL}\n")
    tables = _print_suite(results) if is_suite else _print_benchmark(results)
    for term, meaning in wording.legend(tables).items():
        say(f"{term}: {meaning}")
    for line in wording.notes(results):
        if not was_noted(line):
            say(f"note: {line}")
    if is_suite:
        return
    say()
    for line in verdicts.against_the_paper(results):
        say(line)
    for line in verdicts.best_possible(results.get("best_possible")):
        say(line)
    for question, (winner, detail) in verdicts.winners(results).items():
        say(f"{question}: {winner}. {detail}")


def _print_benchmark(results: Mapping[str, Any]) -> list[wording.Table]:
    say(f"{wording.setting(results)}\n")
    tables = [wording.average_table(results["rows"]), wording.worst_table(results["rows"])]
    return [_print(table, table.title) for table in tables]


def _print_suite(results: Mapping[str, Any]) -> list[wording.Table]:
    tables = []
    if starts := results["plan"].get("starts"):
        say(f"Starting at {', '.join(map(str, starts))} on every preset.\n")
    for site, group in groupby(results["rows"], wording.site_name):
        rows, worst = list(group), dict[str, Any]()
        for arrivals, part in groupby(rows, lambda row: row["arrivals"]):
            table = wording.average_table(list(part))
            tables.append(_print(table, f"{site}, {arrivals} arrivals"))
        for row in rows:
            worst[row["policy"]] = max(worst.get(row["policy"], row), row, key=_worst_seen)
        tables.append(_print(wording.worst_table(list(worst.values())), f"{site}, worst case"))
        if known := verdicts.best_possible(results.get("best_possible", {}).get(site)):
            say(" ".join(known) + "\n")
    return tables


def _worst_seen(row: Mapping[str, Any]) -> float:
    return float(row["worst_found"] or row["worst_episode"]["ratio"])


def _print(table: wording.Table, title: str) -> wording.Table:
    if table.rows:
        say(title)
        print_table(table.headings, table.rows)
        say()
    return table
