"""`fcbm report`."""

from pathlib import Path

from fcbm.cli.bars import showing_progress


def report(folder: Path, /, *, threads: int | None = None, quiet: bool = False) -> None:
    """Write report.html again, or for a run that was made without it.

    Parameters
    ----------
    folder
        The folder of a complete run.
    threads
        All cores by default.
    quiet
        Show only warnings and errors.
    """
    from fcbm.report.page import rewrite_report

    with showing_progress(quiet):
        page = rewrite_report(folder, threads)
    if not quiet:
        print(f"Wrote {page}")
