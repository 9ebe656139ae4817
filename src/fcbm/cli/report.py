"""`fcbm report`."""

from pathlib import Path

from fcbm.cli.bars import showing_progress


def report(
    folder: Path, /, *, beside: Path | None = None, threads: int | None = None, quiet: bool = False
) -> None:
    """Write report.html again, or for a run that was made without it.

    Parameters
    ----------
    folder
        The folder of a complete run.
    beside
        Another folder of fcbm spread, whose scenario is set beside this one's.
    threads
        All cores by default, or the job's CPU quota.
    quiet
        Show only warnings and errors.
    """
    from fcbm.store.run_file import OUTBREAK_COMMANDS, read_any_run

    with showing_progress(quiet):
        if beside or read_any_run(folder).command in OUTBREAK_COMMANDS:
            from fcbm.report.outbreak_page import rewrite_outbreak_report

            page = rewrite_outbreak_report(folder, beside)
        else:
            from fcbm.report.page import rewrite_report

            page = rewrite_report(folder, threads)
    if not quiet:
        print(f"Wrote {page}")
