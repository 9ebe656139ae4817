import pytest

from fcbm.io.roles.bands import parse_age_band

SPELLINGS = {
    (0, 5): "0-4|0 – 4|00-04|0 to 4|[0,5)|[0, 4]|pop_0_4|Under 5 years|<5|Y_LT5|0 à 4 ans|"
    "De 0 a 4 años|unter 5 Jahre|fino a 4 anni|0..4|Aged 4 years and under|0-4 años",
    (5, 10): "Y5-9|5 bis unter 10 Jahre|(4,9]|IKA5_9|age_5_9|5 to 9 years|'5-9|age05to09",
    (7, 8): "7|7.000|7,0|age7|Y7|7 anni|Age 7",
    (75, None): "75+|75 +|75 e oltre|75 and over|75 years and older|IKA_YLI75|age_75_plus|Y_GE75|"
    "≥75|[75,Inf)|75 ans et plus|75 Jahre und älter|75 y más|75 anni e più|75-999|75-|75plus",
}


@pytest.mark.parametrize(
    ("label", "band"), [(s, band) for band, text in SPELLINGS.items() for s in text.split("|")]
)
def test_bands(label, band):
    assert parse_age_band(label) == band


@pytest.mark.parametrize(
    "label",
    ["", "total", "999", "POP_2021", "X1", "9-5", "1.5", "-1", "2020-05-09", "TOT_P_2018"],
)
def test_other_labels(label):
    assert parse_age_band(label) is None
