"""Putting measured text into pages, and keeping the pieces of a long measurement."""

import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tree_defense_gym.files.store import to_json, write_atomically

KEPT = Path("runs/docs")


def fill(page: str, name: str, text: str) -> None:
    """Replace what stands between a page's two `<!-- name -->` marks."""
    path, mark = Path(page), f"<!-- {name} -->\n"
    before, _, after = path.read_text(encoding="utf-8").split(mark)
    write_atomically(path, mark.join([before, f"{text}\n", after]), overwrite=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """In Markdown."""
    head, *body = (f"| {' | '.join(line)} |" for line in [headings, *rows])
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def kept(name: str, measure: Callable[[], Any]) -> Any:
    """A measurement as JSON data. One that an earlier run finished is not made again."""
    path = KEPT / f"{re.sub(r'[^0-9A-Za-z]+', '-', name)}.json"
    if not path.exists():
        start = time.process_time()
        write_atomically(path, to_json(measure()), overwrite=True)
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
    return json.loads(path.read_text(encoding="utf-8"))
