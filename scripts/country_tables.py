"""Compute the built-in tables of households, schools and work from the publishers' files.

    python scripts/country_tables.py ../shared/data

src/fcbm/data/README.md describes the tables. Names and codes come from Debian's iso-codes.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from fcbm.base.words import fold
from fcbm.layers import curves
from fcbm.layers.built_in import ENROLMENT_RATES, HOUSEHOLD_CLASSES
from fcbm.layers.homes.kinds import KINDS

UN_SOURCES = ["LFS", "MICS", "DHS", "DYB", "IPUMS"]  # of one year's rows, the later source wins
INDICATORS = {
    "preschool": "SE.PRE.ENRR",
    "primary": "SE.PRM.ENRR",
    "secondary": "SE.SEC.ENRR",
    "tertiary": "SE.TER.ENRR",
    "pupils_per_teacher": "SE.PRM.ENRL.TC.ZS",
    "employed": "SL.EMP.TOTL.SP.ZS",
}
NET_RATES = {"primary": "SE.PRM.NENR", "secondary": "SE.SEC.NENR"}
# The net series ended in 2019, so all are some years older than the gross ones.
STALE_YEARS, LIKE_COUNTRIES = 8, 25
UN_COLUMNS = {  # by position, since the names repeat
    "un_name": 0,
    "code": 1,
    "source": 2,
    "date": 3,
    "mean_size": 4,
    **dict(zip(HOUSEHOLD_CLASSES, range(5, 9), strict=True)),
    "with_child": 14,
    "with_60": 17,
    "with_65": 18,
    "child_and_60": 19,
    "child_and_65": 20,
    "children": 25,
    "couple": 31,
    "lone_parent": 33,
    "three_generations": 41,
    "skipped_generation": 42,
}
KOSOVO = {"alpha_2": "XK", "alpha_3": "XKX", "numeric": "412", "name": "Kosovo"}  # not in ISO 3166
# The first is the name shown.
NAMES = {
    "BES": ["Caribbean Netherlands"],
    "BRN": ["Brunei"],
    "CIV": ["Côte d'Ivoire", "Ivory Coast"],
    "COD": ["DR Congo", "Democratic Republic of the Congo", "DRC"],
    "CPV": ["Cabo Verde", "Cape Verde"],
    "FSM": ["Micronesia", "Micronesia (Fed. States of)"],
    "GBR": ["United Kingdom", "UK", "Great Britain", "United Kingdom of Great Britain"],
    "GRC": ["Greece", "EL"],
    "HKG": ["Hong Kong", "China, Hong Kong SAR"],
    "MKD": ["North Macedonia", "TFYR of Macedonia"],
    "MAF": ["Saint Martin"],
    "MMR": ["Myanmar", "Burma"],
    "PRK": ["North Korea", "Dem. People's Republic of Korea"],
    "PSE": ["Palestine", "State of Palestine"],
    "RUS": ["Russia"],
    "SHN": ["Saint Helena"],
    "SWZ": ["Eswatini", "Swaziland"],
    "SXM": ["Sint Maarten"],
    "TUR": ["Türkiye", "Turkey"],
    "TWN": ["Taiwan", "China, Taiwan Province of China"],
    "VGB": ["British Virgin Islands"],
    "VIR": ["US Virgin Islands", "United States Virgin Islands"],
}
# The third and fourth characters of a school's code.
SCHOOL_TYPES = {"preschool": "[1A]A", "primary": "[1E]E", "middle": "[1M]M", "high": "[PRST].|IS"}
LARGEST_WORKPLACE, LAST_WORKING_AGE = 7999, 89
SIZE_EDGES = np.unique(np.geomspace(1, 10_000, 41).round().astype(int))


def un_rows(folder: Path) -> pd.DataFrame:
    """From the oldest to the latest."""
    path = folder / "households/undesa_pd_2022_hh-size-composition.xlsx"
    rows = pd.read_excel(path, engine="calamine", na_values="..").iloc[:, [*UN_COLUMNS.values()]]
    rows.columns = list(UN_COLUMNS)
    rows = rows[rows.source.isin(UN_SOURCES)]
    rows = rows.assign(year=rows.date.dt.year, rank=rows.source.map(UN_SOURCES.index))
    return rows.sort_values(["year", "rank"])


def household_rows(folder: Path) -> pd.DataFrame:
    """The latest sizes of each country, by its numeric code."""
    rows = un_rows(folder).dropna(subset=list(HOUSEHOLD_CLASSES))
    latest = rows.drop_duplicates("code", keep="last").rename(columns={"year": "household_year"})
    return latest.set_index("code")[["un_name", "household_year", "mean_size", *HOUSEHOLD_CLASSES]]


def household_kinds(folder: Path, table: pd.DataFrame) -> pd.DataFrame:
    """One survey of each country and decade: the latest of those that count the over-65s."""
    rows = un_rows(folder).dropna(subset=["mean_size", "child_and_60"])
    rows = rows.assign(
        iso3=rows.code.map(dict(zip(table.numeric, table.index, strict=True))),
        decade=rows.year // 10,
        alone=rows.size_1,
        children=100 * rows.children / rows.mean_size,
    ).dropna(subset="iso3")
    has_65 = rows.child_and_65.notna()
    rows = rows[has_65 | ~has_65.groupby(rows.iso3).transform("any")]
    rows = rows.drop_duplicates(["iso3", "decade"], keep="last").sort_values(["iso3", "year"])
    return rows[["iso3", "year", "mean_size", "children", *KINDS]].round(2)


def net_rates(gross: pd.DataFrame, net: pd.DataFrame) -> pd.DataFrame:
    """A gross rate counts over-age pupils too. It is scaled where no net rate is nearly as new."""
    is_fresh = ~(gross.Year.reindex(net.index) - net.Year >= STALE_YEARS)
    net = net[is_fresh]
    ratio = (net.Value / gross.Value).dropna()

    def scaled(rate: float) -> float:
        return (
            rate
            * ratio[
                (gross.Value[ratio.index] - rate).abs().nsmallest(LIKE_COUNTRIES).index
            ].median()
        )

    return net.combine_first(gross.assign(Value=gross.Value.map(scaled)))


def published_figures(folder: Path, iso_codes: Path) -> pd.DataFrame:
    """A row for each ISO code, which leaves out the World Bank's regions."""
    iso = pd.DataFrame([*json.loads(iso_codes.read_text("utf-8"))["3166-1"], KOSOVO])
    table = iso.set_index("alpha_3").astype({"numeric": int})
    table = table.join(household_rows(folder), on="numeric")
    bank = pd.read_csv(folder / "countries/world_bank_school_and_work_latest.csv")
    bank = bank.set_index("Country Code")
    bank = bank[bank.index.isin(table.index)]
    for figure, code in INDICATORS.items():
        rows = bank[bank.Indicator == code]
        if figure in NET_RATES:
            rows = net_rates(rows, bank[bank.Indicator == NET_RATES[figure]])
        table[figure], table[f"{figure}_year"] = rows.Value, rows.Year
    table[list(ENROLMENT_RATES)] = table[list(ENROLMENT_RATES)].clip(upper=100)
    table["bank_name"] = bank["Country Name"].groupby(level=0).first()
    spelt = table[["common_name", "name", "official_name", "un_name", "bank_name"]]
    table["names"] = [[*NAMES.get(code, []), *row.dropna()] for code, row in spelt.iterrows()]
    return table.assign(name=table.names.str[0])


def age_bands(folder: Path, table: pd.DataFrame) -> pd.DataFrame:
    """Each country's people in bands of five years, in thousands."""
    bands = pd.read_csv(folder / "ages/popage_total2020.csv", index_col=0).filter(regex=r"^age\d")
    codes = {fold(name): code for code, names in table.names.items() for name in names}
    known = bands.index.map(fold).isin(codes)
    print("Ages with no ISO code, left out:", ", ".join(bands.index[~known]))
    return bands[known].rename(index=lambda name: codes[fold(name)]).rename_axis("iso3")


def age_shares(bands: pd.DataFrame) -> pd.DataFrame:
    """The share of each country's people at each year of age."""
    people = np.zeros((len(bands), len(curves.AGES)))
    people[:, : 5 * bands.shape[1]] = np.repeat(bands.to_numpy(), 5, axis=1)
    return pd.DataFrame(people / people.sum(axis=1, keepdims=True), bands.index)


def country_ages(bands: pd.DataFrame) -> pd.DataFrame:
    """The people in all, and how many of 100,000 are in each band."""
    people = bands.sum(axis=1)
    shares = (100_000 * bands.div(people, axis=0)).round().astype(int)
    shares.insert(0, "people", (1000 * people).round(-3).astype(int))
    return shares.rename(columns=lambda name: name.removeprefix("age")).sort_index().reset_index()


def most_alike(table: pd.DataFrame, ages: pd.DataFrame) -> pd.Series:
    """For each country, the nearest one with every figure, by the standard scores that it has."""
    traits = table[[*HOUSEHOLD_CLASSES, *INDICATORS]].copy()
    for first, last in ((0, 14), (15, 24), (25, 44), (45, 64), (65, 130)):
        traits[first] = ages.loc[:, first:last].sum(axis=1)
    traits = traits.dropna(how="all")
    scores = (traits - traits.mean()) / traits.std()
    complete = scores.dropna()
    return scores.apply(lambda own: ((complete - own) ** 2).sum(axis=1).idxmin(), axis=1)


def employment_profile(folder: Path) -> pd.DataFrame:
    """Points to join by lines: each published band's share, at the band's middle."""
    rows = pd.read_csv(folder / "work/employment_by_age.csv").query("place == 'Seattle'")
    rows = rows[rows.age <= LAST_WORKING_AGE]
    middles = rows.groupby(rows.employed.diff().ne(0).cumsum())[["age", "employed"]].mean()
    points = [(curves.FIRST_WORKING_AGE, 0), *middles.to_numpy(), (LAST_WORKING_AGE + 1, 0)]
    return pd.DataFrame(points, columns=["age", "employed"]).round(3)


def employment_shift(profile: pd.DataFrame, rates: list, ages: pd.Series, target: float) -> float:
    by_age = np.interp(curves.AGES, profile.age, profile.employed)
    enrolment = curves.enrolment_by_age(*(rate / 100 for rate in rates))
    adults = ages.to_numpy() * (curves.AGES >= curves.FIRST_WORKING_AGE)

    def employed(shift: float) -> float:
        return np.average(curves.employment_by_age(by_age, shift, enrolment), weights=adults)

    return round(curves.solve(employed, target / 100, -5, 5), 3)


def country_row(
    own: pd.Series, alike: pd.Series, ages: pd.DataFrame, profile: pd.DataFrame
) -> dict:
    def holder(figure: str) -> pd.Series:
        return alike if pd.isna(own[f"{figure}_year"]) else own

    def source(figure: str, publisher: str = "World Bank") -> str:
        row = holder(figure)
        phrase = f"{row['name']} {row[f'{figure}_year']:.0f} ({publisher})"
        return phrase if row is own else f"{phrase} stands in"

    rates = {rate: round(holder(rate)[rate], 1) for rate in ENROLMENT_RATES}
    lacking = [rate for rate in rates if holder(rate) is not own]
    row = alike if len(lacking) == len(rates) else own
    years = row[[f"{rate}_year" for rate in rates]].dropna().astype(int)
    span = "-".join(map(str, sorted({years.min(), years.max()})))
    enrolment = f"{row['name']} {span} (World Bank)"
    if row is not own:
        enrolment += " stands in"
    elif lacking:
        enrolment += f"; {alike['name']} stands in for {', '.join(lacking)}"
    worker = holder("employed")
    shift = employment_shift(profile, [*rates.values()], ages.loc[worker.name], worker.employed)
    return {
        "name": own["name"],
        "iso2": own.alpha_2,
        "iso3": own.name,
        **holder("household")[[*HOUSEHOLD_CLASSES, "mean_size"]],
        **rates,
        "pupils_per_teacher": round(holder("pupils_per_teacher").pupils_per_teacher, 1),
        "employment_shift": shift,
        "ages_like": "" if own.name in ages.index else alike.name,
        "household_source": source("household", "UN DESA"),
        "enrolment_source": enrolment,
        "teacher_source": source("pupils_per_teacher"),
        "employment_source": source("employed"),
        "other_names": "|".join([*{fold(name): name for name in own.names}.values()][1:]),
    }


def countries(table: pd.DataFrame, ages: pd.DataFrame, profile: pd.DataFrame) -> pd.DataFrame:
    pairs = most_alike(table, ages).items()
    rows = [country_row(table.loc[code], table.loc[alike], ages, profile) for code, alike in pairs]
    return pd.DataFrame(rows).sort_values("name", key=lambda names: names.map(fold))


def size_rows(kind: str, edges: np.ndarray, places: np.ndarray) -> pd.DataFrame:
    rows = {"kind": kind, "smallest": edges[:-1], "largest": edges[1:] - 1, "places": places}
    return pd.DataFrame(rows).query("places > 0")


def school_sizes(folder: Path) -> pd.DataFrame:
    schools = pd.read_csv(folder / "schools/italy_school_sizes_2024_25.csv", dtype=str)
    pupils = schools.NUMEROSTUDENTI.replace("<=3", "3").astype(int)
    levels = []
    for level, pattern in SCHOOL_TYPES.items():
        sizes = pupils[schools.CODICESCUOLA.str[2:4].str.fullmatch(pattern)]
        edges = np.append(SIZE_EDGES[sizes.max() >= SIZE_EDGES], sizes.max() + 1)
        levels.append(size_rows(level, edges, np.histogram(sizes, edges)[0]))
    return pd.concat(levels)


def workplace_sizes(folder: Path) -> pd.DataFrame:
    """A power law within each published class. The last is open, and goes on as the one before."""
    rows = pd.read_csv(folder / "work/workplace_sizes.csv").query("place == 'Seattle'")
    log_size, log_above = np.log(rows.smallest.to_numpy()), np.log(rows.workplaces[::-1].cumsum())
    log_above, end = log_above.to_numpy()[::-1], np.log(LARGEST_WORKPLACE + 1)
    slope = (log_above[-1] - log_above[-2]) / (log_size[-1] - log_size[-2])
    log_above = np.append(log_above, log_above[-1] + slope * (end - log_size[-1]))
    published = np.append(rows.smallest, LARGEST_WORKPLACE + 1)
    apart = np.abs(np.log(SIZE_EDGES[:, None] / published)).min(axis=1) > 0.05
    edges = np.union1d(SIZE_EDGES[apart & (SIZE_EDGES < LARGEST_WORKPLACE)], published)
    above = np.exp(np.interp(np.log(edges), np.log(published), log_above))
    return size_rows("workplace", edges, -np.diff(above.round().astype(int)))


def class_sizes(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / "schools/naples_province_classes_2022_23.csv")
    sums = rows.groupby(rows.Order.str.lower().rename("level"), sort=False).sum(numeric_only=True)
    pupils = (sums.Male_students + sums.Female_students) / sums.Classes
    return pupils.round(1).rename("pupils").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the publishers' files")
    parser.add_argument("--iso", type=Path, default="/usr/share/iso-codes/json/iso_3166-1.json")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "src/fcbm/data")
    given = parser.parse_args()
    profile = employment_profile(given.folder)
    figures = published_figures(given.folder, given.iso)
    bands = age_bands(given.folder, figures)
    tables = {
        "countries": countries(figures, age_shares(bands), profile),
        "country_ages": country_ages(bands),
        "household_kinds": household_kinds(given.folder, figures),
        "employment_profile": profile,
        "place_sizes": pd.concat([school_sizes(given.folder), workplace_sizes(given.folder)]),
        "class_sizes": class_sizes(given.folder),
    }
    for name, table in tables.items():
        table.to_csv(given.out / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
