"""More networks of a model that is already fitted: `fcbm sample`, and `write_samples`."""

import hashlib
import os
from pathlib import Path

import numpy as np

from fcbm.base import checks
from fcbm.core.drawing import NetworkModel
from fcbm.core.model import Model, internals
from fcbm.errors import InputError
from fcbm.layers.layered import LayeredModel, fitted_model, settings_of
from fcbm.options.fields import call_with
from fcbm.options.output import Output, Resample
from fcbm.runs.jobs import Client, Job, Request
from fcbm.runs.networks import Built, write_networks
from fcbm.store.model_file import load, model_path
from fcbm.store.records import NetworkRun


def resample(asked: Resample, output: Output) -> NetworkRun:
    def build(job: Job) -> Built:
        with job.timing("load"):
            return Built(load(asked.source), [f"The model is that of {asked.source}."])

    request = Request.of(asked, [model_path(asked.source)])
    return write_networks(request, output, build, days=asked.days)


def write_samples(
    model: Model | LayeredModel,
    out: str | os.PathLike[str],
    *,
    samples: int = 1,
    days: float | None = None,
    seed: int | None = None,
    format: str = "parquet",
    threads: int | None = None,
    client: Client | str | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> None:
    """Stream networks of `model` into an output folder, as `fcbm sample --no-report` does.

    Sample k has the edges of `model.sample(rng=[seed, k])`, or with `days` the spells of
    `model.evolve(days, rng=[seed, k])`. With a `distributed.Client`, or a scheduler's address, as
    `client`, its workers draw and write them.
    """
    if not isinstance(model, NetworkModel):
        raise InputError(f"write_samples takes a Model first, not a {type(model).__name__}.")
    samples, days = checks.whole("samples", samples, 1), checks.number_or_none("days", days, 0)
    output = call_with(Output, locals() | {"out": Path(out), "no_report": True})
    request = Request("write_samples", {"model": _digest(model), "days": days}, None, [])
    write_networks(request, output, lambda job: Built(model), days=days, client=client)


def _digest(model: NetworkModel) -> str:
    fitted, settings = fitted_model(model), settings_of(model)
    inside = internals(fitted) if fitted else None
    rest = inside and inside.ties, settings and (settings.layers, settings.degrees)
    digest = hashlib.sha256(repr(rest).encode())
    p = inside.parameters if inside else None
    arrays = [p.nodes.order, p.log_x, p.log_y] if p else []
    arrays += [inside.weights.values] if inside and inside.weights else []
    for values in (*arrays, *(settings.columns.values() if settings else ())):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
