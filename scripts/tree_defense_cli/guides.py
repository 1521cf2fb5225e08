"""What each command's help says beside its flags. The tests run every example."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Guide:
    """A command's examples, less its own name, and the flags that `-h` lists."""

    examples: tuple[str, ...]
    common: str
    reworded: Mapping[str, str] = field(default_factory=dict)
    """The help of the shared flags that this command reads in a way of its own."""


_MAP = "--map site.csv --root hall"

GUIDES = {
    "train": Guide(
        ("--out runs/mine", "--resume --out runs/mine --steps 5000000"),
        "--preset --defenders --map --root --out --algorithm --steps --shield --name --resume "
        "--config",
    ),
    "benchmark": Guide(
        (
            "--policy sap --policy replan",
            "--preset Team --out team",
            "--suite --preset Team --defenders 2 --defenders 3",
        ),
        "--policy --preset --speed --defenders --map --root --schedule --shield --episodes --out "
        "--suite --json",
        {
            "--preset": "An env's scenario, such as SapRegime or Team. Other flags change it. "
            "Repeatable for a --suite, which by default takes all that have one defender.",
        },
    ),
    "report": Guide(
        ("team", "team --out again.html", "runs/suite --json"), "--out --overwrite --json"
    ),
    "attack": Guide(
        (
            "--policy sap --out worst.csv",
            "--policy replan --preset Team --seconds 60",
            "--policy greedy --exhaustive --until 4",
        ),
        "--policy --preset --speed --defenders --map --root --shield --seconds --out --exhaustive "
        "--json",
    ),
    "certify": Guide(
        ("--out patrol.json", "--check patrol.json", f"{_MAP} --speed 1/8"),
        "--preset --speed --defenders --start --map --root --out --check --seconds --json",
    ),
    "team-size": Guide(
        ("--preset Team", f"{_MAP} --out sizes"),
        "--preset --speed --map --root --unit --perimeter-length --entrance-length --ratio --out",
        {
            "--defenders": "Not taken: the command chooses the team.",
            "--start": "Not taken: the command chooses the starts.",
        },
    ),
    "bounds": Guide(
        ("--preset SapRegime", "--depth 20 --branching 3 --speed 1/3"),
        "--preset --depth --branching --perimeter-depth --speed --defenders --map --root --json",
    ),
    "figures": Guide(
        ("--episodes 0", "--depth 2 --policy sap --out depth-2"),
        "--out --preset --depth --branching --perimeter-depth --policy --episodes --overwrite",
        {
            "--depth": "Edges from the root to a leaf. Default 3; but with no shape or preset "
            "given, Figures 4 and 5 have the paper's trees.",
            "--branching": "Children of each vertex. Default 2; but see --depth.",
            "--speed": "Not used: each figure covers a range of speeds.",
        },
    ),
    "replay": Guide(
        (
            "--policy replan",
            "--policy replan --preset Team --out team.gif",
            "--policy sap --schedule worst.csv --out worst.gif",
        ),
        "--policy --preset --defenders --map --root --schedule --horizon --shield --out",
    ),
    "play": Guide(
        ("", "--preset Team", "--schedule worst.csv"),
        "--preset --speed --defenders --map --root --rate --horizon --schedule --seed",
    ),
}
