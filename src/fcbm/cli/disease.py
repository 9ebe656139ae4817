"""`fcbm disease`."""

from fcbm.options.diseases import DISEASES, disease_file


def disease(name: str | None = None, /) -> None:
    """Print a built-in disease as a study file, to save, edit and give to fcbm spread --study.

    Parameters
    ----------
    name
        covid-19, influenza or measles. Without one, the names are listed.
    """
    print("\n".join(DISEASES) if name is None else disease_file(name).rstrip())
