"""A log of positions: each row enters at the entrance that is nearest on the ground."""

from collections.abc import Mapping, Sequence

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.columns import doubt, option_for, place_named
from tree_defense_gym.files.numbers import Numbers
from tree_defense_gym.files.positions import axis_of
from tree_defense_gym.files.table import Table, skipped_note
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.maps.site import Site
from tree_defense_gym.tree import Tree

AXES = ("latitude", "longitude")
_PAIRS_AT_ONCE = 1_000_000
_SKIP = "pass --skip-far (skip_far=True) to leave them out"


def degree_columns(headings: Sequence[str], wanted: Mapping[str, str]) -> dict[str, int]:
    """The places of the latitude and the longitude; empty if the log has neither."""
    places, axes = {}, [axis_of(heading) for heading in headings]
    for role in AXES:
        found = [i for i, (axis, _) in enumerate(axes) if axis == role[:3]]
        found = [i for i in found if not axes[i][1]] or found
        if role in wanted:
            places[role] = place_named(headings, role, wanted[role])
        elif len(found) > 1:
            raise doubt(headings, role, found, f"several columns may hold the {role}")
        elif found:
            places[role] = found[0]
    if len(places) == 1:
        (role,) = {*AXES} - {*places}
        raise InputError(f"no column is named {role}; pass {option_for(role, 'NAME')}")
    return places


def nearest_entrances(
    table: Table, numbers: Numbers, tree: Tree, site: Site, skip_far: bool, notes: list[str]
) -> tuple[Table, list[str]]:
    """The rows that are near the site, and the name of each one's entrance."""
    latitudes, longitudes = (np.array(table.numbers(role, numbers)) for role in AXES)
    points, names = site.points, [*tree.leaf_numbers]
    entrances = points[[tree.leaf_vertex(leaf) for leaf in range(len(names))]]
    width = 2 * float(np.hypot(*(points - points[0]).T).max())
    leaves, metres = _nearest(site, entrances, latitudes, longitudes)
    near, far = np.flatnonzero(metres <= width), np.flatnonzero(metres > width)
    if len(far):
        row, (first, second) = int(far[0]), (table.headings[role] for role in AXES)
        swapped = _nearest(site, entrances, longitudes[far], latitudes[far])[1] <= width
        if swapped.sum() > len(near):
            options = f"{option_for(AXES[0], second)} {option_for(AXES[1], first)}"
            raise table.error(row, f"the latitude and longitude seem swapped; pass {options}")
        if not skip_far or not len(near):
            how = f"{metres[row]:,.0f} m from the nearest entrance, on a site {width:,.0f} m wide"
            how = how if np.isfinite(metres[row]) else "not in degrees"
            raise table.error(
                row,
                f"the position {latitudes[row]:.8g}, {longitudes[row]:.8g} is "
                + ("the wrong way round" if swapped[0] else how)
                + f"; {len(far):,} of {len(metres):,} rows are far from the site; "
                + (_SKIP if len(near) else "is this the log's map?"),
            )
        notes += skipped_note(table, [table.lines[row] for row in far], "rows far from the site")
    notes.append(
        "each row enters at the entrance nearest to its position, which is typically "
        f"{np.median(metres[near]):,.0f} m away and at most {metres[near].max():,.0f} m"
    )
    return table.only(near.tolist()), [names[leaf] for leaf in leaves[near]]


def _nearest(
    site: Site, entrances: Array, latitudes: Array, longitudes: Array
) -> tuple[Array, Array]:
    """Each position's nearest entrance, and its distance: infinite if it is not on the Earth."""
    on_earth = (abs(latitudes) <= 90) & (abs(longitudes) <= 360)
    points = site.to_plane(np.where(on_earth, latitudes, 0), np.where(on_earth, longitudes, 0))
    batches = np.array_split(points, 1 + len(points) * len(entrances) // _PAIRS_AT_ONCE)
    leaves = np.concatenate(
        [((batch[:, None] - entrances) ** 2).sum(axis=2).argmin(axis=1) for batch in batches]
    )
    return leaves, np.where(on_earth, np.hypot(*(points - entrances[leaves]).T), np.inf)
