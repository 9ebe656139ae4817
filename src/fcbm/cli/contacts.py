"""`fcbm contacts`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fcbm.errors import InputError

Repeated = Annotated[list[str] | None, Parameter(negative=(), json_list=False)]
Switch = Annotated[bool, Parameter(negative=())]


def contacts(
    survey: Path,
    /,
    *,
    out: Path,
    country: str | None = None,
    age_breaks: str = "0,18,35,65",
    where: Repeated = None,
    columns: Repeated = None,
    weigh: Repeated = None,
    ages: Path | None = None,
    ages_where: Repeated = None,
    ages_column: Repeated = None,
    ages_columns: Repeated = None,
    per_capita: Switch = False,
    encoding: str | None = None,
    overwrite: Switch = False,
    quiet: Switch = False,
) -> None:
    """Turn the records of a contact survey into a matrix for `generate --contacts`.

    Parameters
    ----------
    survey
        A folder of tables in the layout of socialcontactdata.org.
    out
        The CSV file to write. Its rows are the participants' age groups.
    country
        Keep this country's participants, by name or ISO code. By default all are pooled.
    age_breaks
        The lower ends of the age groups.
    where
        COLUMN=VALUE: keep these participants or contacts, as in cnt_school=1. Repeatable.
    columns
        ROLE=COLUMN, where a column has not the layout's name, as in part_age=age. Repeatable.
    weigh
        Weigh participants by a column, such as hh_size. With dayofweek, weekdays count for 5/7
        and weekends for 2/7. Repeatable.
    ages
        An age table. Makes the matrix reciprocal for that population.
    ages_where
        Picks one place, year or sheet of the age table. Repeatable.
    ages_column
        The column of the age table that counts people. Repeat it to add columns up.
    ages_columns
        ROLE=COLUMN, for the age or the count in that table. Repeatable.
    per_capita
        Write contacts per pair of people, for use in other models. Needs --ages.
    encoding
        The code page of files that are not Unicode.
    overwrite
        Replace the output file if it exists.
    quiet
        Print no summary.
    """
    from fcbm.io.ages.reading import read_ages
    from fcbm.io.contacts.matrices import write_contacts
    from fcbm.io.contacts.survey import read_survey
    from fcbm.spatial.ages import band_labels, check_age_breaks
    from fcbm.spatial.survey import mean_contacts, reciprocal

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file, such as {out / 'matrix.csv'}.")
    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet", ".json", ".npy", ".gz", ".tsv"):
        raise InputError(f"The matrix is written as CSV. Give --out {out.with_suffix('.csv')}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or replace it with --overwrite.")
    if ages is None and (per_capita or ages_where or ages_column or ages_columns):
        raise InputError("--per-capita, --ages-where and --ages-column need --ages FILE.")
    breaks = check_age_breaks(age_breaks)
    diaries = read_survey(
        survey, country=country, where=where, columns=columns, weigh=weigh or (), encoding=encoding
    )
    matrix, read = mean_contacts(diaries, breaks), ""
    if ages is not None:
        people = read_ages(
            ages,
            where=ages_where,
            column=ages_column,
            columns=ages_columns,
            country=country,
            encoding=encoding,
        )
        read = f"Ages: {people.account}.\n"
        matrix = reciprocal(matrix, people, per_capita=per_capita)
    write_contacts(matrix, out, per_capita=per_capita)
    if not quiet:
        usable = diaries.usable
        print(
            f"{usable.sum():,} participants' diaries with {usable[diaries.contact_diary].sum():,} "
            f"contacts ({(~usable).sum():,} left out for a missing age or weight)\n"
            f"{read}Age groups: {', '.join(band_labels(breaks))}\nWrote {out}"
        )
