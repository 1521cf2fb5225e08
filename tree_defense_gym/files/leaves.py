"""A log's leaf column: the leaves' numbers, a map's labels, or categories such as districts."""

from collections import defaultdict
from collections.abc import Callable

from tree_defense_gym.errors import InputError, whole
from tree_defense_gym.files.columns import option_for
from tree_defense_gym.files.numbers import Numbers, as_label, looks_numeric
from tree_defense_gym.files.table import Table
from tree_defense_gym.support.printable_names import natural_order, printable, some
from tree_defense_gym.support.size_limits import MAX_VERTICES
from tree_defense_gym.tree import Tree

LEAF_ROLES = ("leaf", "leaf_label", "leaf_number", "category")
"""What a leaf column may be said to hold. With `leaf`, its cells decide."""


def leaf_role(table: Table, heading: str, tree: Tree | None, chosen: bool, notes: list[str]) -> str:
    """What a column called `leaf` holds, or one that the user has `chosen` as the leaf."""
    cells = dict.fromkeys(table.columns["leaf"])
    if tree is None:
        return "leaf"
    size, labels = len(tree.entrances), tree.entrance_numbers
    as_labels = [labels.get(printable(cell), labels.get(as_label(cell))) for cell in cells]
    as_numbers = [_number(cell, size) for cell in cells]
    all_labels, all_numbers = None not in as_labels, None not in as_numbers
    if all_labels and all_numbers and as_labels != as_numbers:
        raise table.error(
            0,
            "the leaves may be labels or numbers; name the column leaf_label or leaf_number, or "
            f"pass {option_for('leaf_label', heading)} or {option_for('leaf_number', heading)}",
        )
    if all_labels:
        return "leaf_label"
    numbered_map = any(map(looks_numeric, tree.leaf_numbers))
    if all_numbers:
        if numbered_map:
            notes.append("not all leaves are labels of the map, so they are read as numbers")
        elif chosen:
            notes.append(f"the values of {heading!r} are read as the leaves' own numbers")
        return "leaf_number"
    # Among the tree's own names or numbers, a stranger is more likely a slip than a category.
    if tree.labels is None:
        if chosen or not any(map(looks_numeric, cells)):
            return "category"
    elif chosen and not any(printable(cell) in tree.vertex_numbers for cell in cells):
        return "category"
    return "leaf_label" if numbered_map else "leaf"


def read_leaves(
    table: Table, heading: str, role: str, tree: Tree | None, numbers: Numbers, notes: list[str]
) -> list[int | str]:
    """Each row's leaf, as a number or a label."""
    cells = table.columns["leaf"]
    read: Callable[[str], int | str]
    if role == "category":
        read = _categories(table, heading, tree, notes).__getitem__
    else:

        def read(cell: str) -> int | str:
            if role == "leaf_number" or (role == "leaf" and looks_numeric(cell)):
                last = len(tree.entrances) - 1 if tree else MAX_VERTICES
                return whole("leaf", numbers.read("leaf", cell), 0, last)
            if tree is None:
                return cell
            plain = as_label(cell)
            name = (
                plain if cell not in tree.vertex_numbers and plain in tree.vertex_numbers else cell
            )
            tree.leaf_named(name)
            return name

    known: dict[str, int | str] = {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = read(cell)
            except InputError as error:
                otherwise = (
                    f"if the column holds categories, pass {option_for('category', heading)}"
                )
                raise table.error(row, f"{error}; {otherwise}") from None
    return [known[cell] for cell in cells]


def _number(cell: str, leaves: int) -> int | None:
    digits = as_label(cell)
    return int(digits) if digits.isascii() and digits.isdigit() and int(digits) < leaves else None


def _categories(table: Table, heading: str, tree: Tree | None, notes: list[str]) -> dict[str, int]:
    """Sorted categories are dealt to the leaves like cards. Case does not tell two apart."""
    if tree is None:
        raise InputError(f"{table.path}: to map categories to leaves, pass the scenario too")
    spellings: dict[str, list[str]] = defaultdict(list)
    for cell in sorted(set(table.columns["leaf"])):
        spellings[as_label(cell).casefold()].append(cell)
    names = list(tree.leaf_numbers)
    leaves: dict[str, int] = {}
    shown = []
    for index, category in enumerate(sorted(spellings, key=natural_order)):
        leaf = index % len(tree.entrances)
        leaves |= dict.fromkeys(spellings[category], leaf)
        shown.append(f"{spellings[category][0]} → {names[leaf] if names else leaf}")
    notes.append(
        f"the {len(shown):,} values of {heading!r} are sorted and dealt to the "
        f"{len(tree.entrances):,} leaves in turn: {some(shown, 100)}"
    )
    return leaves
