"""Real individuals, a row each."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats, Ints
from fcbm.base.limits import require_people
from fcbm.base.words import counted, fold, has_word
from fcbm.errors import InputError, option, warn
from fcbm.io.population.positions import RowPositions, require_positions
from fcbm.io.population.projection import TileGrid, choose_grid, settle_crs
from fcbm.io.population.request import PopulationRequest
from fcbm.io.population.result_checks import warn_of_missing_ages
from fcbm.io.population.row_checks import null_island
from fcbm.io.roles.age_columns import AGE_OF_A_PERSON, bands_in, names_age, refuse_label
from fcbm.io.roles.counts import PEOPLE
from fcbm.io.roles.covers import resolve_ends
from fcbm.io.roles.members import NAMES, members
from fcbm.io.roles.request import Question, Reader, Request
from fcbm.io.tables.frames import Source
from fcbm.io.tables.numbers import is_missing
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import CellError, Table
from fcbm.spatial.ages import MAX_AGE, AgeTable, italy_ages
from fcbm.spatial.population import MEMBERSHIPS, Population
from fcbm.spatial.synthesis import draw_years
from fcbm.spatial.tally import square_keys, tiles_of_keys
from fcbm.spatial.tiles import Tiles

READER = Reader(
    {"position": (), "age": AGE_OF_A_PERSON, "fitness": ("fitness",), **NAMES, "home_id": ()},
    {"columns": ("columns", "people_columns"), "position": ("position", "position")},
)
_BIRTH = re.compile(r".*birth.*|born|dob|yob|.*nascita|geburts.*|naissance|nacimiento")
_WEIGHT = re.compile(r"(?:person_?|survey_?|sample_?|sampling_?)?(?:weight|wgt)|perwt|pwgtp")
_STAGES_OF_LIFE = (0, 5, 25, 60)  # wide, since ages may be rounded to the middles of bands
_PEOPLE_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False, kw_only=True)
class PeopleRequest(PopulationRequest):
    positions: Source | None = None


def people_of(
    request: PeopleRequest,
    ages: AgeTable | None,
    age_breaks: tuple[int, ...],
    rng: np.random.Generator,
) -> Population:
    request, given = request.with_boundary(), request.given_crs
    table, file = request.table(), request.path
    positions, notes = _positions(request, table)
    x, y = positions.x, positions.y
    if positions.shapes is not None:
        raise InputError(
            f"{file} has shapes other than single points, so its rows are not people. Read it "
            "with --population (read_population in Python)."
        )
    likely = given or positions.crs
    lost = ~(np.isfinite(x) & np.isfinite(y))
    if likely is not None and likely.is_geographic:
        lost |= null_island(x, y)
    if lost.any():
        finding = f"this person has no position, or 0, 0 ({lost.sum():,} in all)."
        raise CellError(f"{table.place(lost)}: {finding}")
    crs = settle_crs(positions.crs, given, x, y, file.name)
    if request.boundary:
        outline = request.boundary.over(crs, (x.min(), y.min(), x.max(), y.max()), file.name)
        if not (inside := outline.holds(x, y)).any():
            raise outline.holds_nobody()
        table, x, y = table.take(inside), x[inside], y[inside]
        notes.append(request.boundary.note)
        if not inside.all():
            notes.append(f"{(~inside).sum():,} rows lie outside it; the ids count the others.")
    require_people(len(table), f"Cut out a part with {option('boundary')}.")
    _warn_of_counts(table)

    grid = choose_grid(crs, x, y, request.side)
    tiles, tile = _tiles(x, y, grid)
    column = _age_column(request, table)
    age, age_note = _ages(table, column, ages, rng)
    fitness = _fitness(request, table)
    found = {role: members(request, table, role, request.nodata) for role in MEMBERSHIPS}
    groups = {role: ids for role, ids in found.items() if ids is not None}
    totals = [f"{len(table):,} people"]
    totals += (counted(int(ids.max()) + 1, role) for role, ids in groups.items())
    notes = [f"People: {request.account(table, ', '.join(totals))}.", *notes, grid.note, age_note]
    is_default = ages is None and column is None
    return Population(tiles, tile, age, age_breaks, fitness, tuple(notes), groups, is_default)


def _positions(request: PeopleRequest, table: Table) -> tuple[RowPositions, list[str]]:
    """The rows' own, or those of their households in a second table, with a note on that one."""
    if request.positions is None:
        or_else = f" If a second file has each household's, give it with {option('positions')}."
        return require_positions(request, table, request.given_crs, or_else), []
    if (col := request.column(table, "household")) is None:
        raise request.lacking(table, "household", "each person's household", table.every)
    source = open_source(request.positions, request.source.encoding, maps=True)
    of_homes = replace(request, source=source, where=())
    homes, (labels, codes) = of_homes.table(), table.distinct(col)
    positions = require_positions(of_homes, homes, request.given_crs)
    ids = of_homes.given(homes, "home_id") or homes.every
    rows = {c: {id_: row for row, id_ in enumerate(homes.text(c))} for c in ids}
    fitting = [c for c in ids if len(rows[c]) == len(homes) and rows[c].keys() >= set(labels)]
    if not fitting or any(rows[c] != rows[fitting[0]] for c in fitting):
        raise Question(
            f"{homes.path} has no one column with a row for each {table.names[col]}.",
            "home_id",
            map(homes.called, fitting),
            advice="Check that the files belong together, or name the column with {}.",
        )
    of_homes.use(homes, "home_id", fitting[0])
    note = f"Positions: {of_homes.account(homes, counted(len(labels), 'household'))}."
    return positions.take(np.array([rows[fitting[0]][label] for label in labels])[codes]), [note]


def _warn_of_counts(table: Table) -> None:
    for col, name in enumerate(table.names):
        counts = PEOPLE.fullmatch(fold(name)) and fold(name) not in ("person", "ind", "resident")
        counts = (counts or fold(name) == "count") and table.is_numeric(col)
        if counts and (table.numbers(col) > 1).any():
            warn(
                f"{table.path.name} has a column {name}, but each row is read as one person. "
                "Counts by place are read with --population (read_population in Python)."
            )
        elif _WEIGHT.fullmatch(fold(name)):
            warn(
                f"{table.path.name} has a column {name}, but each row is read as one person. A "
                "survey is no census, but can give the households, with --households."
            )


def _tiles(x: Floats, y: Floats, grid: TileGrid) -> tuple[Tiles, Ints]:
    keys, tile = np.empty(len(x), np.int64), np.empty(len(x), np.int32)
    parts = [slice(low, low + _PEOPLE_AT_ONCE) for low in range(0, len(x), _PEOPLE_AT_ONCE)]
    seen = []
    with progress.step("Placing people", len(x)) as advance:
        for part in parts:
            column, row = np.floor(grid.in_tiles(x[part], y[part])).astype(np.int64)
            keys[part] = square_keys(column, row)
            seen.append(np.unique(keys[part]))
            advance(len(column))
    squares = np.unique(np.concatenate(seen))
    tiles, order = tiles_of_keys(squares, grid.side, grid.origin, grid.wkt)
    number = np.argsort(order)
    for part in parts:
        tile[part] = number[np.searchsorted(squares, keys[part])]
    return tiles, tile


def _age_column(request: Request, table: Table) -> int | None:
    if (col := request.column(table, "age")) is not None or "age" in request.columns:
        return col
    found = [col for col, name in enumerate(table.names) if names_age(name)]
    # Numbers under a name like age_group are as likely to be indices as years.
    coded = [c for c in found if re.search("gr|band|cl|cat|month|day", fold(table.names[c]))]
    usable = [col for col in found if col not in coded or not table.is_numeric(col)]
    if len(usable) == 1:
        return request.use(table, "age", *usable)[0]
    found += [col for col, name in enumerate(table.names) if has_word(name, _BIRTH)]
    if found:
        raise Question(
            f"{table.path} has {table.listed(found)} but no column 'age'.",
            "age",
            advice="Name one of years, or of bands such as 20-24, with {}. An empty name draws "
            "them.",
        )
    return None


def _ages(
    table: Table, col: int | None, given: AgeTable | None, rng: np.random.Generator
) -> tuple[Floats, str]:
    ages = given or italy_ages()
    lower, upper = np.full((2, len(table)), np.nan)
    if col is not None and table.is_numeric(col):
        lower = table.numbers(col, "small")
        if (bad := (lower < 0) | (lower > MAX_AGE)).any():
            raise table.fault(bad, col, f"is not an age from 0 to {MAX_AGE}.", skippable=True)
    elif col is not None:
        lower, upper = _bands(table, col)
    unknown = np.isnan(lower)
    if col is not None and given is None and unknown.any():
        raise InputError(
            f"{table.place(unknown)}: this person has no age ({unknown.sum():,} in "
            f"all). Give {option('ages')} to draw them from."
        )
    lower[unknown], upper[unknown] = 0, np.inf
    age, vague = lower.astype(np.float32), upper > lower + 1
    age[vague] = draw_years(lower[vague], upper[vague], ages, rng)
    if col is None:
        return age, f"Ages: the file has none, so they are drawn from {ages.account}."
    by_age = np.histogram(age, [*_STAGES_OF_LIFE, np.inf])[0].astype(np.float64)
    remedy = f"Check that column {table.names[col]} holds years, and that no rows are missing."
    warn_of_missing_ages(table.path.name, _STAGES_OF_LIFE, by_age, remedy)
    drawn = f"; {vague.sum():,} that are bands or missing are drawn from {ages.source}"
    return age, f"Ages: column {table.names[col]}{drawn if vague.any() else ''}."


def _bands(table: Table, col: int) -> tuple[Floats, Floats]:
    labels, bands, codes = bands_in(table, col)
    for index, label in enumerate(labels):
        if bands[index] is None and not is_missing(label):
            raise refuse_label(table, col, index)
    # A lone number is a person's own age, whatever the bands around it.
    wide = [band for band in bands if band and band[1] != band[0] + 1]
    meant = resolve_ends(wide) if len(wide) > 1 else {}
    bands = [band and meant.get(band, band) for band in bands]
    ends = np.array([(band[0], band[1] or np.inf) if band else (np.nan,) * 2 for band in bands])
    return ends[codes, 0], ends[codes, 1]


def _fitness(request: Request, table: Table) -> Floats | None:
    if (col := request.column(table, "fitness")) is None:
        return None
    fitness = table.numbers(col)
    if (bad := ~((fitness >= 0) & (fitness < np.inf))).any():
        raise table.fault(bad, col, "is no fitness: a finite number, 0 or more.")
    return fitness
