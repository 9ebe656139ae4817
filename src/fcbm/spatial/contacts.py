"""Contact matrices, and the reciprocal totals that they imply for a population."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base.array_checks import computable
from fcbm.base.arrays import Array, Floats
from fcbm.errors import InputError, option, warn
from fcbm.spatial.ages import MAX_AGE, band_labels, built_in, check_age_breaks, rising_ages

_FEWEST, _MOST = 1e-250, 1e250  # contacts; they are multiplied and divided by numbers of people


@dataclass(frozen=True, eq=False, init=False)
class ContactMatrix:
    """`matrix[g, h]` is the mean number of contacts that one person of band g has with band h.

    `breaks` are the bands' lower ends, and the last band is open. `rows_known` says that the
    rows are certainly the participants, so that the matrix is never suspected of being transposed.
    With `per_pair`, the figures are those of one person with one other. `account` says what was
    read from a file, and is otherwise the `source`.
    """

    breaks: tuple[int, ...]
    matrix: Floats
    source: str
    rows_known: bool
    per_pair: bool
    account: str

    def __init__(
        self,
        breaks: Iterable[float] | str,
        matrix: ArrayLike,
        source: str = "the given contact matrix",
        rows_known: bool = False,
        *,
        per_pair: bool = False,
        account: str = "",
    ) -> None:
        breaks = rising_ages(breaks, f"The age bands of {source}")
        labels = band_labels(breaks)
        try:
            matrix = np.array(matrix, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{source} is not a square array of numbers. Read a file with read_contacts."
            ) from None
        if matrix.shape != (len(breaks),) * 2:
            raise InputError(
                f"{source} has shape {matrix.shape}, but there are {len(breaks)} age groups "
                f"({', '.join(labels)}). Give a row and a column for each, or name the matrix's "
                "own bands with ContactMatrix(breaks, matrix)."
            )
        bad = np.argwhere(~computable(matrix, _FEWEST, _MOST))
        if len(bad):
            g, h = bad[0]
            raise InputError(
                f"{source}: ages {labels[g]} have {matrix[g, h]:g} contacts with ages "
                f"{labels[h]}. Contacts must be finite and not negative: 0, or from {_FEWEST:g} "
                f"to {_MOST:g}."
            )
        if not matrix.any():
            raise InputError(f"{source} is all zeros. Some ages must have contacts.")
        matrix.flags.writeable = False
        vars(self).update(breaks=breaks, matrix=matrix, source=source, rows_known=rows_known)
        vars(self).update(per_pair=per_pair, account=account or source)


def italy_contacts() -> ContactMatrix:
    source = "Italy's built-in contacts (POLYMOD)"
    return ContactMatrix(*built_in("italy_contacts.csv"), source, rows_known=True)


def contact_totals(
    contacts: ContactMatrix | ArrayLike | None, people_by_year: Floats, age_breaks: Iterable[int]
) -> Floats:
    """The reciprocal contacts between age groups: (T + Tᵀ) / 2, where T_gh = N_g C_gh.

    `people_by_year[a]` people are aged a. A bare array is in the groups of `age_breaks`, and None
    is Italy's matrix. Bands are split pro rata by people. Those younger than the matrix's first
    band count as part of it, and contacts with a band that has nobody drop out.
    """
    groups = check_age_breaks(age_breaks)
    if contacts is None:
        contacts = italy_contacts()
    if not isinstance(contacts, ContactMatrix):
        contacts = ContactMatrix(groups, contacts)
    people = np.asarray(people_by_year, np.float64)
    if people.ndim != 1 or not np.isfinite(people).all() or (people < 0).any() or not people.any():
        raise InputError("The people by year of age must be counts, and not all zero.")

    years = np.arange(len(people))
    band = np.maximum(np.searchsorted(contacts.breaks, years, "right") - 1, 0)
    group = np.searchsorted(groups, years, "right") - 1
    overlap = np.zeros((len(contacts.breaks), len(groups)))
    np.add.at(overlap, (band, group), people)
    sizes = overlap.sum(axis=1)
    shares = overlap / np.where(sizes > 0, sizes, 1)[:, None]
    totals = overlap.T @ contacts.matrix @ (overlap if contacts.per_pair else shares)
    if not totals.any():
        raise InputError(
            f"{contacts.source} has no contacts among the ages of this population. "
            f"Give {option('contacts')} a matrix that covers them."
        )
    if not (contacts.rows_known or contacts.per_pair) and _looks_transposed(contacts, sizes):
        warn(
            f"{contacts.source} looks transposed: it is far nearer to reciprocal for this "
            "population with rows and columns swapped. A row must hold the contacts of one person "
            "of that age. It was used as given; if the columns are the participants, transpose it."
        )
    return np.asarray((totals + totals.T) / 2)


def _looks_transposed(contacts: ContactMatrix, sizes: Floats) -> bool:
    present = sizes > 0
    matrix = contacts.matrix[np.ix_(present, present)]

    def imbalance(rates: Floats, people: Array) -> float:
        totals = people[present, None] * rates
        np.fill_diagonal(totals, 0)
        return float(np.abs(totals - totals.T).sum() / (2 * totals.sum() or 1))

    given, swapped = imbalance(matrix, sizes), imbalance(matrix.T, sizes)
    # Kenya's matrix on Italy's people, the right way round, comes to a ratio of 2.2. A narrower
    # margin is evidence only if no pyramid, from shrinking to fast growing, explains the matrix.
    years = np.arange(MAX_AGE + 1)
    band = np.maximum(np.searchsorted(contacts.breaks, years, "right") - 1, 0)
    alive = 1 / (1 + np.exp((years - 82) / 6))
    pyramids = (alive * np.exp(-growth * years) for growth in np.linspace(-0.01, 0.05, 13))
    best = min(given, *(imbalance(matrix, np.bincount(band, p, len(sizes))) for p in pyramids))
    return given > max(0.1, 3 * swapped) or (swapped < 0.26 and best > max(0.15, 1.3 * swapped))
