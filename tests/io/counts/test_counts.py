"""Counts as health offices publish them."""

import re
import tomllib
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fcbm import FCBMWarning, InputError
from fcbm.io.counts.reading import read_counts
from fcbm.options.study import Plans

BEGIN = date(2020, 3, 2)  # a Monday
NEW = [3, 0, 7, 12, 9, 25, 14, 31, 18, 22, 8, 11, 2, 5]
DAILY = [(day, day, count) for day, count in enumerate(NEW)]
DATES = [BEGIN + timedelta(day) for day in range(len(NEW))]


@pytest.fixture
def read(tmp_path):
    def read(text, begin=BEGIN, **keys):
        if isinstance(text, list):
            text = "\n".join(",".join(map(str, row)) for row in text)
        if isinstance(text, str):
            (tmp_path / "counts.csv").write_text(text, "utf-8")
            text = str(tmp_path / "counts.csv")
        outcomes = {"death": {}, "bed": {"stay": 3}}
        study = {"disease": {"outcomes": outcomes}, "observed": [{"file": text, **keys}]}
        found = read_counts(Plans(study).typical.observed[0], begin)
        return [(max(first, -1), last, count) for first, last, count in found.periods]

    return read


def remedy(message):
    """The first key that it suggests, read as TOML."""
    key = r'(?:where|columns?|counts|ages|date_order) = (?:\[[^\]]*\]|"[^"]*")'
    return tomllib.loads(re.search(key, str(message))[0])


def follow(read, text, cause, **keys):
    with pytest.raises(InputError, match=cause) as refused:
        read(text, **keys)
    return read(text, **keys | remedy(refused.value))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT18:00:00", "%Y-%m-%d 00:00:00+01:00"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%Y"),
        *("%d%b%Y", '"%B %d, %Y"', "%a %d %B %Y", "%Y年%m月%d日", "%m/%d/%Y 12:00:00 AM"),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_dates(read, form, step):
    rows = [(day.strftime(form), count) for day, count in zip(DATES, NEW, strict=True)]
    assert read([("reported on", "deaths"), *rows[::step]]) == DAILY


def test_other_ways_to_give_the_day(read):
    assert read([("day", "n"), *enumerate(NEW)], begin=None) == DAILY
    assert read([("date", "n"), *enumerate(NEW, 43892)]) == DAILY
    parts = [(day.day, day.month, day.year, n) for day, n in zip(DATES, NEW, strict=True)]
    assert read([("day", "month", "year", "n"), *parts]) == DAILY
    assert read(pd.DataFrame({"date": pd.to_datetime(DATES), "n": NEW})) == DAILY
    assert read(pd.DataFrame({"n": NEW}, pd.DatetimeIndex(DATES, name="date"))) == DAILY
    assert read(pl.DataFrame({"date": DATES, "n": NEW})) == DAILY


def test_dates_of_unclear_order_are_asked_about(read):
    rows = [
        ("date", "n"),
        *((f"{day:%d/%m/%Y}", n) for day, n in zip(DATES[:9], NEW, strict=False)),
    ]
    assert follow(read, rows, "order is unclear") == DAILY[:9]
    assert read(rows, date_order="mdy", columns="last=date")[-1][1] > 200


def test_dates_need_a_begin(read):
    with pytest.raises(InputError, match="begin = 2020-03-02"):
        read([("date", "n"), *zip(DATES, NEW, strict=True)], begin=None)


def test_a_row_with_no_date_is_not_passed_over(read):
    rows = [("date", "n"), *zip(DATES, NEW, strict=True), ("NA", 4)]
    assert follow(read, rows, "line 16") == DAILY


WEEKLY = [(0, 6, 5), (7, 13, 40), (14, 20, 22), (21, 27, 9)]


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("date", "2020-W{}"),
        ("year_week", "2020-{}"),
        ("week", "2020{}"),
        ("period", "KW{} 2020"),
        ("year,week", "2020,{}"),
        ("Woche,Jahr", "{},2020"),
    ],
)
def test_iso_weeks(read, header, label):
    assert (
        read([(header, "n"), *((label.format(10 + k), w[2]) for k, w in enumerate(WEEKLY))])
        == WEEKLY
    )


def test_weeks_with_no_year_cross_the_new_year(read):
    rows = [("week", "n"), (52, 1), (53, 9), (1, 4), (2, 2)]
    with pytest.warns(FCBMWarning, match="from week 52 of 2020"):
        assert [last for _, last, _ in read(rows, begin=date(2020, 12, 21))] == [6, 13, 20, 27]


def test_weeks_by_one_of_their_days(read):
    def rows(name, k):
        return [(name, "n"), *((BEGIN + timedelta(week[k]), week[2]) for week in WEEKLY)]

    assert read(rows("week_start", 0)) == read(rows("Week ending", 1)) == WEEKLY
    both = [(BEGIN + timedelta(a), BEGIN + timedelta(b), n) for a, b, n in WEEKLY]
    assert read([("date_start", "date_end", "n"), *both]) == WEEKLY
    with pytest.warns(FCBMWarning, match="every 7 days") as caught:
        assert read(rows("date", 1)) == WEEKLY
    assert read(rows("date", 1), **remedy(caught[0].message)) == WEEKLY
    assert read(rows("date", 0), columns="first=date") == WEEKLY


def test_months(read):
    assert read("month,n\n2020-03,4\n2020-04,9\n2020-05,2") == [
        (-1, 29, 4),
        (30, 59, 9),
        (60, 90, 2),
    ]


@pytest.mark.parametrize("form", ["%m/%d/%y", "X%m.%d.%y", "%Y-%m-%d"])
def test_a_column_a_day(read, form):
    header = ["Province", "Country", "Lat", *(day.strftime(form) for day in DATES)]
    rows = [header, ["", "Chad", 15.4, *np.cumsum(NEW)], ["", "Peru", -9.2, *range(14)]]
    found = read(rows, where="Country=Chad", counts="cumulative")
    assert found == [(-1, 0, 3), *DAILY[1:]]


def by_parts(*more):
    rows = [("date", "region", "age", "sex", "deaths")]
    for day, count in zip(DATES, NEW, strict=True):
        shares = {("0-64", "F"): count // 4, ("65+", "M"): count // 3}
        shares["65+", "F"] = count - sum(shares.values())
        rows += [(day, "North", *who, n) for who, n in shares.items() if n]
        rows += [(day, *rest, times * count + extra) for *rest, times, extra in more]
    return rows


def test_several_rows_a_date_and_none_for_a_zero(read):
    assert read(by_parts()) == DAILY
    assert read(by_parts(), ages="65+") == [(a, b, n - n // 4) for a, b, n in DAILY]
    assert read(by_parts(("North", "Total", "All", 1, 0))) == DAILY


def test_rows_and_people_must_be_of_the_same_ages(read):
    old = follow(read, by_parts(), "of the ages all", where="age=65+")
    assert old == read(by_parts(), ages="65+")
    with pytest.raises(InputError, match="whole rows"):
        read(by_parts(), ages="70+")
    with pytest.raises(InputError, match="overlap"):
        read(by_parts(("North", "80+", "F", 0, 1)))


def test_places_are_not_added_up_in_silence(read):
    rows = by_parts(("South", "65+", "F", 0, 1))
    with pytest.warns(FCBMWarning, match="2 places are added up") as caught:
        assert read(rows) == [(a, b, n + 1) for a, b, n in DAILY]
    assert read(rows, **remedy(caught[0].message)) == DAILY
    assert read(rows, where="region=*")[1] == (1, 1, 1)
    nested = [*rows, *by_parts(("Land", "65+", "F", 1, 1))[1:]]
    nested = [row for k, row in enumerate(nested) if k < len(rows) or row[1] == "Land"]
    assert follow(read, nested, "beside its parts") == read(rows, where="region=*")


def test_different_things_are_never_added_up(read):
    rows = [
        (day, what, n) for day, n in zip(DATES, NEW, strict=True) for what in ("deaths", "cases")
    ]
    assert follow(read, [("date", "indicator", "value"), *rows], "2 tables") == DAILY


def test_the_column_is_asked_for(read):
    rows = [("date", "cases", "deaths"), *((d, 50, n) for d, n in zip(DATES, NEW, strict=True))]
    assert read(rows, outcome="death") == read(rows, column="deaths") == DAILY
    with pytest.raises(InputError, match="Name it with column"):
        read(rows)
    cases = [(day, "F") for day, n in zip(DATES, NEW, strict=True) for _ in range(n)]
    assert follow(read, [("date", "sex"), *cases], "each row is one case") == DAILY


@pytest.mark.parametrize("blank", ["", "NA", "<5", ":"])
def test_a_blank_is_not_a_zero(read, blank):
    def rows(values):
        return [
            ("date", "n"),
            *((d, blank if d == DATES[4] else n) for d, n in zip(DATES, values, strict=True)),
        ]

    assert (
        read(rows(NEW)) == read(rows(NEW), outcome="bed", counts="current") == DAILY[:4] + DAILY[5:]
    )
    assert read(rows(np.cumsum(NEW)), counts="cumulative")[4] == (4, 5, 34)


def test_a_row_that_was_lost_is_no_zero(read):
    with pytest.warns(FCBMWarning, match="no row for 2020-03-09"):
        found = read([("date", "n"), *((DATES[day], n) for day, _, n in DAILY if day != 7)])
    assert found == DAILY[:7] + DAILY[8:]


@pytest.mark.parametrize("weekend", ["absent", "blank"])
def test_mondays_that_hold_the_weekend(read, weekend):
    new = np.random.default_rng(0).poisson(30, 29)
    rows = [(d, new[d - 2 : d + 1].sum() if d and d % 7 == 0 else new[d]) for d in range(29)]
    rows = [(d, n if d % 7 < 5 else "") for d, n in rows if d % 7 < 5 or weekend == "blank"]
    with pytest.warns(FCBMWarning, match="holding those days too"):
        found = read([("day", "n"), *rows])
    assert [count for *_, count in found] == [new[a : b + 1].sum() for a, b, _ in found]
    assert sum(count for *_, count in found) == new.sum()


def test_a_cumulative_count_that_falls(read):
    so_far = np.cumsum(NEW)
    so_far[6] = 0
    with pytest.warns(FCBMWarning, match="from 56 to 0 on 2020-03-08"):
        found = read([("date", "n"), *zip(DATES, so_far, strict=True)], counts="cumulative")
    assert found[1:] == [*DAILY[1:6], (6, 7, 45), *DAILY[8:]]


def test_a_correction_is_taken_from_the_days_before(read):
    with pytest.warns(FCBMWarning, match="-14 new on 2020-03-06"):
        found = read([("date", "n"), *zip(DATES, [3, 0, 7, 12, -14, 5], strict=False)])
    assert found == [(0, 0, 3), (1, 1, 0), (2, 4, 5), (5, 5, 5)]


def test_counts_of_the_other_kind(read):
    rows = [("date", "cumulative"), *zip(DATES, np.cumsum(NEW), strict=True)]
    assert follow(read, rows, "seem to be cumulative")[1:] == DAILY[1:]
    with pytest.warns(FCBMWarning, match="seem to be cumulative"):
        read([("date", "n"), *rows[1:]])
    rows = [("date", "n"), *zip(DATES, NEW, strict=True)]
    assert follow(read, rows, "seems to be none", counts="cumulative") == DAILY


def test_rates_and_rolling_means(read):
    new = np.random.default_rng(1).poisson(200 * np.sin(np.linspace(0.1, 3, 70)))
    means = np.convolve(new, np.ones(7) / 7, "valid")
    with pytest.raises(InputError, match="to be a rolling mean"):
        read([("day", "n"), *enumerate(means.round(3))])
    with pytest.raises(InputError, match=r"to be a rate\."):
        read([("day", "cases_per_100k"), *enumerate((new / 5.3).round(2))])
    with pytest.warns(FCBMWarning, match="too smoothly"):
        read([("day", "n"), *enumerate(means.round().astype(int))])
    assert len(read([("day", "n"), *enumerate(new)])) == 70


ITALY = "dpc-covid19-ita-regioni_lombardia_campania.csv"


@pytest.mark.parametrize(
    ("name", "keys", "total"),
    [
        ("geneva_cases_2020.csv", {"column": "ncumul_deceased", "counts": "cumulative"}, 283),
        ("geneva_cases_2020.csv", {"column": "new_hosp"}, 1203),
        ("COVID19BE_HOSP.csv", {"column": "NEW_IN", "where": "PROVINCE=*"}, 18_071),
        ("COVID19BE_MORT.csv", {"where": "REGION=Brussels"}, 1555),
        ("COVID19BE_MORT.csv", {"where": {"REGION": "*"}, "ages": "85+"}, 5163),
        (ITALY, {"where": "Lombardia", "column": "deceduti", "counts": "cumulative"}, 16_644),
    ],
)
def test_published_totals(read, data, name, keys, total):
    assert sum(count for *_, count in read(data(f"outbreaks/{name}"), **keys)) == total


def test_campanias_correction(read, data):
    file = data(f"outbreaks/{ITALY}")
    with pytest.warns(FCBMWarning, match="-229 new on 2020-06-12"):
        new = read(file, where="Campania", column="nuovi_positivi")
    with pytest.warns(FCBMWarning, match="falls"):
        cumulative = read(file, where="Campania", column="totale_casi", counts="cumulative")
    assert min(count for *_, count in new + cumulative) >= 0
    assert sum(count for *_, count in new) == 4690


def test_a_total_under_a_code_is_not_added_to_its_parts(read):
    def rows(name, split):
        days = zip(DATES, NEW, strict=True)
        return [("jour", name, "dc"), *((d, k, v) for d, n in days for k, v in split(n).items())]

    assert read(rows("sexe", lambda n: {0: n, 1: n // 3, 2: n - n // 3})) == DAILY
    assert read(rows("sexe", lambda n: {0: 0, 1: n // 2, 2: n - n // 2})) == DAILY
    assert read(rows("age", lambda n: {"00+": n, "00-59": n // 3, "60+": n // 2})) == DAILY
    tens = rows("cl_age90", lambda n: {"0": n + 3, "09": 1, "69": 2, "79": n, "89": 0, "90": 0})
    everybody = [(a, b, n + 3) for a, b, n in DAILY]
    assert read(tens) == read(tens, where="cl_age90=0") == everybody
    assert read(tens, ages="70+") == DAILY
    with pytest.raises(InputError, match="whole rows"):
        read(tens, ages="65+")


def test_things_that_codes_tell_apart(read):
    rows = [(d, k, k * n) for d, n in zip(DATES, NEW, strict=True) for k in (1, 2)]
    assert follow(read, [("date", "kind", "n"), *rows], "2 tables", column="n") == DAILY


def test_the_rows_of_the_outcome_are_offered_first(read):
    header = ["indicator", *DATES]
    rows = [header, ["cases", *(9 * n for n in NEW)], ["deaths", *NEW]]
    assert follow(read, rows, "2 tables", outcome="death") == DAILY
    with pytest.raises(InputError, match="Leave out column"):
        read(rows, column="deaths")


def test_a_second_column_of_dates(read):
    days, header = list(zip(DATES, NEW, strict=True)), ("date", "other", "n")
    onsets = [(d, d - timedelta(k), (n + k) // 2) for d, n in days for k in (0, 1)]
    assert follow(read, [header, *onsets], "add them up") == DAILY
    editions = [(d, f"2020-04-0{k}", n * k // 2) for k in (1, 2) for d, n in days]
    assert follow(read, [header, *editions], "editions") == DAILY


def test_every_row_of_a_list_of_cases_counts(read):
    onsets = np.repeat(DATES, NEW)
    rows = [(f"c{k}", day, ("died", "well")[k % 2], k // 3) for k, day in enumerate(onsets)]
    rows = [("id", "onset", "fate", "household"), *rows]
    assert read(rows, column="") == DAILY
    with pytest.warns(FCBMWarning, match="each row is one case") as caught:
        read([row[1::2] for row in rows])
    assert remedy(caught[0].message) == {"column": ""}


SPANS = [(BEGIN + timedelta(a), BEGIN + timedelta(b), n) for a, b, n in WEEKLY]


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("week", "{0} to {1}"),
        ("week", "{0}-{1}"),
        ("Week", "{0:%Y/%m/%d}~{1:%Y/%m/%d}"),
        ("period", "{0:%d/%m/%Y} - {1:%d/%m/%Y}"),
        ("Epi week", "{0:%d %B} to {1:%d %B %Y} ({0:%G-W%V})"),
        ("epi_week_start_date", "{0}"),
        ("Week of", "{0}"),
        ("Meldejahr,MW", "{0:%G,%V}"),
    ],
)
def test_other_ways_to_give_the_week(read, name, form):
    assert read([(name, "n"), *((form.format(a, b), n) for a, b, n in SPANS)]) == WEEKLY


def test_mmwr_weeks_begin_on_a_sunday(read):
    found = read("MMWR Year,MMWR Week,n\n2014,53,4\n2015,1,9", begin=date(2014, 12, 28))
    assert found == [(0, 6, 4), (7, 13, 9)]


def test_a_date_that_was_named_can_be_made_the_first_day(read):
    rows = [("monday", "sunday", "n"), *SPANS]
    with pytest.warns(FCBMWarning, match="every 7 days") as caught:
        read(rows, columns="date=sunday")
    assert read(rows, **remedy(caught[0].message)) == WEEKLY


def test_weeks_beside_their_months(read):
    header = ("Start Date", "End Date", "Week Ending Date", "Group", "n")
    rows = [(a, b, b, "By Week", n) for a, b, n in SPANS]
    rows.append(("2020-03-01", "2020-03-31", "", "By Month", 76))
    assert follow(read, [header, *rows], "overlap") == WEEKLY


def test_weeks_that_are_padded_with_zeros(read):
    weeks = [(7 * k, 7 * k + 6, n) for k, n in enumerate(NEW)]
    rows = [(day, NEW[day // 7] * (day % 7 == 6)) for day in range(7 * len(NEW))]
    with pytest.warns(FCBMWarning, match="one day of the week only"):
        assert read([("day", "n"), *rows]) == weeks


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,n\n2020,3,4\n2020,4,9\n2020,5,2",
        "Year,Month,n\n2020,March,4\n2020,April,9\n2020,May,2",
        "period,n\nMar 2020,4\nApr 2020,9\nMay 2020,2",
        "date,n\n2020-03-01,4\n2020-04-01,9\n2020-05-01,2",
        "Country,Year,March,April,May\nChad,2020,4,9,2",
    ],
)
def test_other_ways_to_give_the_month(read, text):
    assert read(text) == [(-1, 29, 4), (30, 59, 9), (60, 90, 2)]


def test_a_column_a_week(read):
    assert read("Year,Week 10,Week 11,Week 12,Week 13\n2020,5,40,22,9") == WEEKLY


@pytest.mark.parametrize("form", ["%d-%b", "%d.%m.", "%b %d"])
def test_dates_with_no_year(read, form):
    rows = [(day.strftime(form), n) for day, n in zip(DATES, NEW, strict=True)]
    with pytest.warns(FCBMWarning, match="starting on 2020-03-02"):
        assert read([("date", "n"), *rows]) == DAILY
    assert read([("year", "date", "n"), *((2020, *row) for row in rows)]) == DAILY


@pytest.mark.parametrize("opening", [1, 40])
def test_a_whole_year_of_weeks_holds_the_study(read, opening):
    rows = [((opening + k - 1) % 52 + 1, k % 3) for k in range(52)]
    with pytest.warns(FCBMWarning, match=f"from week {opening} of 2019"):
        read([("week", "n"), *rows], begin=date(2019, 10, 7))
