"""An output folder from a model in memory."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fcbm.base import checks
from fcbm.errors import InputError
from fcbm.layers.layered import AnyModel, drawing_of
from fcbm.runs.ensemble import Built, Recipe, run
from fcbm.runs.jobs import Job
from fcbm.runs.options import Output


@dataclass(frozen=True)
class _GivenModel(Recipe):
    model: AnyModel
    days: float | None
    command: ClassVar[str] = "write_samples"

    def options(self) -> dict[str, Any]:
        drawing = drawing_of(self.model)
        p, settings = drawing.model.parameters, drawing.settings
        rest = drawing.model.ties, settings and (settings.layers, settings.degrees)
        digest = hashlib.sha256(repr(rest).encode())
        for values in (
            p.nodes.order,
            p.log_x,
            p.log_y,
            *(settings.columns.values() if settings else ()),
        ):
            digest.update(np.ascontiguousarray(values).data)
        return {"model": digest.hexdigest(), "days": self.days}

    def words(self) -> None:
        return None

    def inputs(self) -> list[Path]:
        return []

    def build(self, job: Job) -> Built:
        return Built(self.model, {})


def write_samples(
    model: AnyModel,
    out: str | os.PathLike[str],
    *,
    samples: int = 1,
    days: float | None = None,
    seed: int | None = None,
    format: str = "parquet",
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
) -> None:
    """Stream networks of `model` into an output folder, as `fcbm sample --no-report` does.

    Sample k has the edges of `model.sample(rng=[seed, k])`, or with `days` the spells of
    `model.evolve(days, rng=[seed, k])`. With a `distributed.Client`, or a scheduler's address, as
    `client`, its workers draw and write them.
    """
    if not isinstance(model, AnyModel):
        raise InputError(f"write_samples takes a Model first, not a {type(model).__name__}.")
    output = Output(
        out=Path(out),
        seed=seed,
        samples=checks.whole("samples", samples, 1),
        format=format,
        threads=threads,
        no_report=True,
        overwrite=overwrite,
        resume=resume,
    )
    run(
        _GivenModel(model, None if days is None else checks.number("days", days, 0)), output, client
    )
