"""Where a run goes, and what `sample` can be asked."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from fcbm.base import checks

FORMATS = ("parquet", "csv")


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where and how a run is written.

    Parameters
    ----------
    out
        The output folder.
    seed
        Decides every random draw. If absent, one is drawn and recorded.
    samples
        How many networks to write.
    format
        parquet or csv.
    threads
        All cores by default, or the job's CPU quota. The result does not depend on it.
    scheduler
        The address of a Dask scheduler whose workers draw and write the tables.
    no_report
        Write no report.html.
    overwrite
        Replace an earlier run in the folder, once this one is complete.
    resume
        Finish an interrupted run: repeat its command with this flag.
    quiet
        Show only warnings and errors.
    """

    out: Path
    seed: int | None = None
    samples: int = 1
    format: str = "parquet"
    threads: int | None = None
    scheduler: str | None = None
    no_report: bool = False
    overwrite: bool = False
    resume: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        checks.choice("format", self.format, FORMATS)
        checks.whole("samples", self.samples, 1)
        if self.seed is not None:
            checks.whole("seed", self.seed, 0)
        if self.threads is not None:
            checks.whole("threads", self.threads, 1)


@dataclass(frozen=True)
class Resample:
    command: ClassVar[str] = "sample"

    source: Path
    days: float | None = None
