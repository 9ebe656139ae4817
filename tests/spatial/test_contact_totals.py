import numpy as np
import pytest
from numpy.testing import assert_allclose

from fcbm.errors import FCBMWarning, InputError
from fcbm.spatial.ages import AgeTable, italy_ages
from fcbm.spatial.contacts import ContactMatrix, contact_totals, italy_contacts

RATES = np.array([[2, 3], [1, 4]])
PEOPLE = AgeTable((0, 20), [100, 300]).by_year()


def test_a_reciprocal_matrix_stays_as_it_is():
    assert_allclose(contact_totals(RATES, PEOPLE, (0, 20)), [[200, 300], [300, 1200]])


def test_its_transpose_draws_a_warning():
    with pytest.warns(FCBMWarning, match="looks transposed"):
        assert_allclose(contact_totals(RATES.T, PEOPLE, (0, 20)), [[200, 500], [500, 1200]])


def test_bands_split_pro_rata_and_merge_by_adding():
    contacts = ContactMatrix((0, 20), RATES)
    assert_allclose(contact_totals(contacts, PEOPLE, (0, 5, 20))[0], [12.5, 37.5, 75])
    assert_allclose(contact_totals(contacts, PEOPLE, (0,)), [[2000]])


def test_the_total_is_the_same_in_any_groups():
    ages = italy_ages()
    for breaks in [(0, 18, 35, 65), (7, 90), range(100)]:
        totals = contact_totals(None, ages.by_year(), breaks)
        assert totals.sum() == pytest.approx((ages.counts @ italy_contacts().matrix).sum())
        assert_allclose(totals, totals.T)


def test_contacts_with_absent_ages_drop_out():
    adults = PEOPLE * (np.arange(len(PEOPLE)) >= 20)
    assert_allclose(contact_totals(RATES, adults, (0, 20)), [[0, 0], [0, 1200]])
    with pytest.raises(InputError, match="no contacts among"):
        contact_totals([[1, 0], [0, 0]], adults, (0, 20))


def test_those_below_the_first_band_belong_to_it():
    totals = contact_totals(ContactMatrix((5, 20), RATES), PEOPLE, (0, 20))
    assert_allclose(totals, [[200, 300], [300, 1200]])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 3)), "2 age groups"),
        ([[1, -1], [1, 1]], r"0-19 have -1 contacts with ages 20\+"),
        ([[1, np.nan], [1, 1]], "finite"),
        ([[0, 0], [0, 0]], "all zeros"),
        ("contacts.csv", "read_contacts"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        contact_totals(matrix, PEOPLE, (0, 20))
