"""Real individuals, a row each."""

import re

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Floats, Ints
from fcbm.base.limits import require_people
from fcbm.errors import InputError, option, warn
from fcbm.graphs.partition import in_label_order
from fcbm.io.ages.bands import not_an_age, resolve_ends
from fcbm.io.ages.columns import has_word, names_age
from fcbm.io.population.age_rows import bands_of
from fcbm.io.population.count_column import PEOPLE
from fcbm.io.population.files import Data
from fcbm.io.population.projection import TileGrid, choose_grid, settle_crs
from fcbm.io.population.records import read_records
from fcbm.io.population.request import PopulationRequest
from fcbm.io.population.result_checks import warn_of_missing_ages
from fcbm.io.population.row_checks import null_island
from fcbm.io.selection import distinct
from fcbm.io.tables.numbers import is_missing
from fcbm.io.tables.table import Table, fold, listed
from fcbm.spatial.ages import MAX_AGE, AgeTable, italy_ages
from fcbm.spatial.population import MEMBERSHIPS, Population
from fcbm.spatial.synthesis import draw_years
from fcbm.spatial.tally import square_keys, tiles_of_keys
from fcbm.spatial.tiles import Tiles

_AGE_NAMES = (
    "age",
    "age_years",
    "age_in_years",
    "agep",
    "years_old",
    "eta",
    "edad",
    "idade",
    "alter",
    "ika",
    "leeftijd",
)
_BIRTH = re.compile(r".*birth.*|born|dob|yob|.*nascita|geburts.*|naissance|nacimiento")
_WEIGHT = re.compile(r"(?:person_?|survey_?|sample_?|sampling_?)?(?:weight|wgt)|perwt|pwgtp")
_ALSO_CALLED = {"household": ("hh", "hh_id", "hid"), "workplace": ("work_id",)}
_STAGES_OF_LIFE = (0, 5, 25, 60)  # wide, since ages may be rounded to the middles of bands
_PEOPLE_AT_ONCE = 2**19


def people_of(
    data: Data,
    request: PopulationRequest,
    ages: AgeTable | None,
    age_breaks: tuple[int, ...],
    rng: np.random.Generator,
) -> Population:
    table, positions = read_records(data, request)
    file = table.path
    x, y, notes = positions.x, positions.y, [f"People: a row each in {file.name}."]
    if positions.shapes is not None:
        raise InputError(
            f"{file} has shapes other than single points, so its rows are not people. Read it "
            "with --population (read_population in Python)."
        )
    likely = request.crs or positions.crs
    lost = ~(np.isfinite(x) & np.isfinite(y))
    if likely is not None and likely.is_geographic:
        lost |= null_island(x, y)
    if lost.any():
        raise InputError(
            f"{table.place(int(lost.argmax()))}: this person has no position, or 0, 0. Give each "
            f"such row one, or remove it ({lost.sum():,} in all)."
        )
    crs = settle_crs(positions.crs, request.crs, x, y, file.name)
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
    age, age_note = _ages(table, ages, rng)
    fitness = _fitness(table)
    notes += [grid.note, age_note, *([] if fitness is None else ["Fitness: the file's own."])]
    is_default = ages is None and _age_column(table) is None
    return Population(
        tiles, tile, age, age_breaks, fitness, tuple(notes), _memberships(table), is_default
    )


def _memberships(table: Table) -> dict[str, Ints]:
    """Each named household or place gets a number, in the order of its label. None is -1."""
    found: dict[str, Ints] = {}
    for name in MEMBERSHIPS:
        if (col := table.find(name, f"{name}_id", *_ALSO_CALLED.get(name, ()))) is not None:
            labels, codes = distinct(table, col)
            named = {
                label
                for label in labels
                if not is_missing(label)
                and fold(label) != "none"
                and not re.fullmatch(r"-1(\.0)?", label)
            }
            number = {label: index for index, label in enumerate(in_label_order(named))}
            found[name] = np.array([number.get(label, -1) for label in labels], np.int32)[codes]
    return found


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
                f"{table.path.name} has a column {name}, but each row is read as one person. If "
                "it is a survey weight, repeat each row that many times."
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


def _age_column(table: Table) -> int | None:
    if (col := table.find(*_AGE_NAMES)) is not None:
        return col
    found = [col for col, name in enumerate(table.names) if names_age(name)]
    # Numbers under a name like age_group are as likely to be indices as years.
    coded = [c for c in found if re.search("gr|band|cl|cat|month|day", fold(table.names[c]))]
    usable = [col for col in found if col not in coded or not table.is_numeric(col)]
    if len(usable) == 1:
        return usable[0]
    found += [col for col, name in enumerate(table.names) if has_word(name, _BIRTH)]
    if found:
        raise InputError(
            f"{table.path} has {listed(table.names[col] for col in found)} but no column 'age'. "
            "Add one, with each person's years or a band such as 20-24."
        )
    return None


def _ages(table: Table, given: AgeTable | None, rng: np.random.Generator) -> tuple[Floats, str]:
    ages, col = given or italy_ages(), _age_column(table)
    lower, upper = np.full((2, len(table)), np.nan)
    if col is not None and table.is_numeric(col):
        lower = table.numbers(col, "small")
        if (bad := (lower < 0) | (lower > MAX_AGE)).any():
            raise InputError(
                f"{table.place(int(bad.argmax()))}: {lower[bad][0]:g} is not an age from 0 to "
                f"{MAX_AGE}. Correct it, or leave it empty and give {option('ages')} to draw from."
            )
    elif col is not None:
        lower, upper = _bands(table, col)
    unknown = np.isnan(lower)
    if col is not None and given is None and unknown.any():
        raise InputError(
            f"{table.place(int(unknown.argmax()))}: this person has no age. Give each such row "
            f"one ({unknown.sum():,} in all), or give {option('ages')} to draw them from."
        )
    lower[unknown], upper[unknown] = 0, np.inf
    age, vague = lower.astype(np.float32), upper > lower + 1
    age[vague] = draw_years(lower[vague], upper[vague], ages, rng)
    if col is None:
        return age, f"Ages: the file has none, so they are drawn from {ages.source}."
    by_age = np.histogram(age, [*_STAGES_OF_LIFE, np.inf])[0].astype(np.float64)
    remedy = f"Check that column {table.names[col]} holds years, and that no rows are missing."
    warn_of_missing_ages(table.path.name, _STAGES_OF_LIFE, by_age, remedy)
    drawn = f"; {vague.sum():,} that are bands or missing are drawn from {ages.source}"
    return age, f"Ages: column {table.names[col]}{drawn if vague.any() else ''}."


def _bands(table: Table, col: int) -> tuple[Floats, Floats]:
    labels, codes = distinct(table, col)
    bands = bands_of([re.sub(r"^(\d+)[.,]\d+$", r"\1", label) for label in labels])
    for index, label in enumerate(labels):
        if bands[index] is None and not is_missing(label):
            raise not_an_age(table.place(int((codes == index).argmax())), label)
    # A lone number is a person's own age, whatever the bands around it.
    wide = [band for band in bands if band and band[1] != band[0] + 1]
    meant = resolve_ends(wide) if len(wide) > 1 else {}
    bands = [band and meant.get(band, band) for band in bands]
    ends = np.array([(band[0], band[1] or np.inf) if band else (np.nan,) * 2 for band in bands])
    return ends[codes, 0], ends[codes, 1]


def _fitness(table: Table) -> Floats | None:
    if (col := table.find("fitness")) is None:
        return None
    fitness = table.numbers(col)
    if (bad := ~((fitness >= 0) & (fitness < np.inf))).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: the fitness is {table.cells(col)[row].as_py() or 'missing'}. "
            "Give each person a finite number, 0 or more, or remove the column."
        )
    return fitness
