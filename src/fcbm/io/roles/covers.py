"""From a file's age labels to bands that cover every age once."""

from collections.abc import Iterable
from itertools import pairwise
from statistics import median

from fcbm.errors import warn
from fcbm.io.roles.bands import Band
from fcbm.io.tables.table import CellError

LOWEST_OPEN_BAND = 60


def describe(band: Band) -> str:
    lower, upper = band
    if upper is None:
        return f"{lower}+"
    return f"{lower}-{upper - 1}" if upper > lower + 1 else str(lower)


def in_order(bands: Iterable[Band]) -> list[Band]:
    return sorted(set(bands), key=lambda band: (band[0], band[1] or 1000))


def resolve_ends(bands: Iterable[Band]) -> dict[Band, Band]:
    """What each label means beside the others.

    In 0, 5, 10 a single age starts a band, and in 0-5, 5-10 the upper ends are exclusive.
    """
    ordered = in_order(bands)
    meant = {band: band for band in ordered}
    steps = [b[0] - a[0] for a, b in pairwise(ordered)]
    if all(upper in (lower + 1, None) for lower, upper in ordered):
        for a, b in pairwise(ordered):
            if a[1] and b[0] > a[0] and (median(steps) > 1 or a[0] % 5 == b[0] % 5 == 0):
                meant[a] = (a[0], b[0])
        return meant
    closed = [(a, b) for a, b in pairwise(ordered) if b[1]]
    inner = [(a, b) for a, b in closed if a[0] > 0 and a[1] != a[0] + 1] or closed
    if inner and all(a[1] == b[0] + 1 for a, b in inner):
        lowers = {lower for lower, _ in ordered}
        for lower, upper in ordered:
            if upper and upper > lower + 1 and (upper not in lowers or upper - 1 in lowers):
                meant[lower, upper] = (lower, upper - 1)
    elif steps and steps[-1] and ordered[-1][1] is None and ordered[-2][1] == ordered[-1][0] + 1:
        before, last = ordered[-2:]
        if last[0] % 5 == 4:
            meant[last] = (last[0] + 1, None)  # 15-64, over 64
        else:
            meant[before] = (before[0], last[0])  # 15-65, 65+
    return meant


def with_open_end(bands: list[Band]) -> dict[Band, Band]:
    """As `resolve_ends`, where a last single age is open: pop_65 after pop_15_64."""
    meant, last = resolve_ends(bands), max(bands, key=lambda band: band[0])
    if last[1] == last[0] + 1 and last[0] >= LOWEST_OPEN_BAND:
        meant[last] = (last[0], None)
    return meant


def check_lower_ends(labels: Iterable[Band], source: str) -> None:
    """Bare ages such as 4, 9, 14 or 5, 10, 15 may be the ends or middles of bands from 0."""
    ordered = sorted(labels, key=lambda band: band[0])
    ages = [lower for lower, upper in ordered if upper == lower + 1]
    steps = {b - a for a, b in pairwise(ages)}
    if len(ages) == len(ordered) > 2 and len(steps) == 1 and 0 < ages[0] <= max(steps) > 1:
        warn(
            f"{source}: the ages {ages[0]}, {ages[1]}, {ages[2]} were read as the lower ends of "
            "bands. If another column has the bands in full, name it for the role age.",
            is_doubt=False,
        )


def finest_cover(bands: Iterable[Band], source: str) -> list[Band]:
    """The most bands that follow one another over the whole range; the rest are subtotals."""
    ordered = in_order(bands)
    chains: dict[int | None, list[Band]] = {ordered[0][0]: []}
    for band in ordered:
        if band[0] in chains and len(chains[band[0]]) >= len(chains.get(band[1], [])):
            chains[band[1]] = [*chains[band[0]], band]
    last = max(upper or 0 for _, upper in ordered)
    closed, opened = chains.get(last, []), chains.get(None, [])
    highest = max(lower for lower, _ in ordered)
    if opened and opened[-1][0] == highest:
        return opened
    if closed and closed[-1][0] == highest and (not opened or last >= 85):
        return closed
    if opened and len(opened) > len(closed):
        return opened
    reached = max(end for end in chains if end is not None)
    after = next((band for band in ordered if band[0] > reached), None)
    across = (band for band in ordered if band[0] < reached < (band[1] or 1000))
    clash = next((band for band in across if band[0] not in chains), None)
    if clash is None and after is not None:
        raise CellError(f"{source}: no band covers ages {describe((reached, after[0]))}.")
    raise CellError(f"{source}: the age band {describe(clash or ordered[-1])} overlaps another.")
