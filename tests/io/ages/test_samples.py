"""Small files in the layouts of published ones."""

from pathlib import Path

import pytest
from remedies import follow, suggested_keywords

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.ages.reading import read_ages

SAMPLES = Path(__file__).parent / "samples"
BOTH_IN_2022 = ["2022 population (Female)", "2022 population (Male)"]


def by_band(ages):
    return dict(zip(ages.breaks, ages.counts, strict=True))


@pytest.mark.parametrize(
    ("name", "options", "people"),
    [
        (
            "bands-above-units.xlsx",
            {"where": "Westland Hill"},
            {0: 109, 5: 211, 15: 603, 40: 503, 65: 192},
        ),
        ("codes-above-labels.csv", {"where": "Bay County"}, {0: 600, 5: 1600, 18: 6100, 65: 1700}),
        (
            "codes-above-labels.csv",
            {"where": "NAME=Bay County"},
            {0: 600, 5: 1600, 18: 6100, 65: 1700},
        ),
        ("stacked-header.csv", {"column": "2024"}, {0: 1900, 18: 6100, 65: 2000}),
        ("sections.csv", {"column": "2024"}, {0: 1940, 18: 6180, 65: 2050}),
        ("quote-in-footnote.csv", {}, {0: 1900, 18: 6100, 65: 2000}),
        ("sexes-by-year.csv", {"column": BOTH_IN_2022}, {0: 1940, 18: 6180, 65: 2050}),
        ("sexes-by-year.csv", {"column": [3, 5, "5"]}, {0: 1940, 18: 6180, 65: 2050}),
        ("sexes-by-year.csv", {"column": 2022}, {0: 1940, 18: 6180, 65: 2050}),
        ("flag-column.csv", {"where": "TIME_PERIOD=2022"}, {0: 1502, 15: 6302, 65: 2202}),
        ("japanese-labels.csv", {}, {0: 1200, 15: 5900, 65: 2900}),
        ("older-than.csv", {}, {0: 1200, 15: 5900, 65: 2900}),
    ],
)
def test_the_right_people_are_read(name, options, people):
    assert by_band(read_ages(SAMPLES / name, **options)) == people


def test_stray_cells_in_a_title():
    ages = read_ages(SAMPLES / "cells-in-title.xlsx", where="Hillby")
    assert (ages.breaks, ages.counts.sum()) == (tuple(range(91)), 82_264)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("codes-above-labels.csv", [600, 1600, 6100, 1700]),
        ("stacked-header.csv", [1900, 6100, 2000]),
        ("sections.csv", [1940, 6180, 2050]),
        ("sexes-by-year.csv", [1940, 6180, 2050]),
        ("flag-column.csv", [1501, 6301, 2201]),
        ("bands-above-units.xlsx", [101, 210, 600, 501, 190]),
    ],
)
def test_the_suggested_options_work(name, counts):
    assert follow(read_ages, SAMPLES / name).counts.tolist() == counts


def test_the_year_is_asked_for_and_not_its_flag():
    with pytest.raises(InputError, match="'TIME_PERIOD': 2021, 2022, 2023") as error:
        read_ages(SAMPLES / "flag-column.csv")
    assert suggested_keywords(error.value, read_ages) == {"where": "TIME_PERIOD=2021"}


def test_a_table_without_infants_draws_a_warning():
    with pytest.warns(FCBMWarning, match="nobody is under 5.*check that the table is whole"):
        assert read_ages(SAMPLES / "starts-at-five.csv").breaks == (5, 12, 20, 65)
