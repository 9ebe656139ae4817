import numpy as np
import pytest

from fcbm.errors import InputError
from fcbm.spatial.ages import AgeTable, band_labels, check_age_breaks, italy_ages


def test_italy():
    assert italy_ages().counts.sum() == 58_942_828
    assert italy_ages().by_year().sum() == pytest.approx(58_942_828)


def test_years_share_a_band_equally_and_the_open_band_thins_out():
    people = AgeTable((20, 30, 65), [100, 70, 50]).by_year()
    assert list(people[:65]) == [0] * 20 + [10] * 10 + [2] * 35
    assert people[65:].sum() == pytest.approx(50)
    assert (np.diff(people[65:]) < 0).all()


def test_a_band_beyond_a_hundred_is_kept():
    assert AgeTable((0, 130), [0, 5]).by_year()[130] == 5


def test_breaks_start_at_zero():
    assert check_age_breaks([18, 65.0]) == check_age_breaks("0, 18,65") == (0, 18, 65)
    assert band_labels((0, 1, 18)) == ["0", "1-17", "18+"]


@pytest.mark.parametrize("breaks", [[], [5, 5], [18, 5], [-1], [1.5], [np.nan], [200], "a", 5])
def test_bad_breaks(breaks):
    with pytest.raises(InputError, match="age_breaks must be whole years"):
        check_age_breaks(breaks)


@pytest.mark.parametrize("counts", [[1], [1, -1], [1, np.nan], [0, 0], ["a", "b"]])
def test_bad_counts(counts):
    with pytest.raises(InputError, match="the given ages"):
        AgeTable((0, 18), counts)
