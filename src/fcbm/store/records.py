"""What `run.json` holds, for each kind of run. docs/output.md describes the keys."""

from datetime import date
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from fcbm.calibration.bands import Banded
from fcbm.calibration.fit import Fit
from fcbm.core.sampler.ties import Ties
from fcbm.core.solver.solve import FitReport
from fcbm.graphs.edges import EdgeKind
from fcbm.options.fields import Recorded
from fcbm.options.output import FORMATS

NO_FIT = FitReport("sparse", 0, 0.0, 0.0, 0.0)  # as the format marks a city with no community

Count: TypeAlias = Annotated[int, Meta(ge=0)]
Size: TypeAlias = Annotated[int, Meta(ge=1, lt=2**31)]
Amount: TypeAlias = Annotated[float, Meta(ge=0)]


class InputFile(Struct, frozen=True):
    path: str
    bytes: Count
    sha256: str


class FileSum(Struct, frozen=True):
    bytes: Count
    crc32: Count


class Identity(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """All that decides a run's tables."""

    format_version: Count
    version: str
    command: str
    command_line: str | None
    options: Recorded
    seed: Count
    samples: Size
    format: Annotated[str, Meta(pattern=f"^({'|'.join(FORMATS)})$")]
    inputs: list[InputFile]


class Run(Identity, frozen=True, kw_only=True):
    n_nodes: Size
    notes: list[str]
    timings: dict[str, float]
    finished: str
    files: list[str]
    checksums: dict[str, FileSum] | None = None


class Statistic(Struct, frozen=True, omit_defaults=True):
    observed: float | None
    mean: float | None
    std: float | None
    z_score: float | None
    p_value: float | None
    values: list[float]
    undefined: Count
    null: str | None = None


class SwapFigures(Struct, frozen=True):
    tries: Count
    accepted: Count
    doubt: str | None


class NullTest(Struct, frozen=True):
    """The keys that `randomize` adds."""

    folded: Recorded
    statistics: dict[str, Statistic]
    null_samples: int
    swaps: SwapFigures


class NetworkRun(Run, frozen=True, kw_only=True):
    crs: str | None
    n_blocks: Size
    expected_edges: Amount
    edges: list[Count]
    report: FitReport
    node_columns: dict[str, str]
    hints: list[str] | None = None
    layers: dict[str, Amount] | None = None
    beta: float | None = None
    median_tie: float | None = None
    ties: Ties | None = None
    days: Amount | None = None
    folded: Recorded | None = None
    statistics: dict[str, Statistic] | None = None
    null_samples: Count | None = None
    swaps: SwapFigures | None = None
    directed: bool = False
    weighted: bool = False

    @property
    def kind(self) -> EdgeKind:
        return EdgeKind(self.directed, self.weighted)

    @property
    def has_block_model(self) -> bool:
        return self.layers is None or "community" in self.layers

    def __post_init__(self) -> None:
        """A key that only some runs have is missed by what the others say."""
        needed = {
            "layers": self.options.get("layers") or f"places.{self.format}" in self.files,
            "ties": self.options.get("tie_days") or self.days is not None,
            "days": self.options.get("days") is not None,
            "statistics": self.command == "randomize",
            "null_samples": self.command == "randomize",
        }
        for key, is_needed in needed.items():
            if is_needed and getattr(self, key) is None:
                raise ValueError(f"it has no `{key}`")
        if len(self.edges) != self.samples:
            raise ValueError(f"it has `edges` for {len(self.edges)} of {self.samples} samples")


class Estimate(Struct, frozen=True):
    mean: float
    low: float
    high: float


class ScenarioAnswer(Struct, frozen=True):
    """Estimates are by column of the daily table."""

    took_off: Count
    figures: dict[str, Estimate]
    averted: dict[str, Estimate]
    taken_off: dict[str, Estimate]  # the figures of those runs, if only some did


class StudyFigures(Struct, frozen=True):
    begin: date | None
    stays: dict[str, bool]  # by outcome: whether it has one
    measures: dict[str, str]  # in words, by their place in the study
    answer: dict[str, ScenarioAnswer]
    remarks: list[str] = []
    observed: list[Banded] = []


class OutbreakRun(Run, frozen=True, kw_only=True):
    rate: Amount
    r0: Amount | None
    layers: list[str]
    attack_rate: list[Amount]
    took_off: list[bool]
    peak_infectious: list[Count]
    peak_day: list[Count]
    early_growth: float | None
    caution: str | None
    changed_days: list[tuple[Amount, Amount | None]]
    study: dict[str, object] | None = None
    figures: StudyFigures | None = None
    districts: list[str] | None = None
    effective_runs: Amount | None = None
    runs_tried: Count | None = None
    fit: Fit | None = None
