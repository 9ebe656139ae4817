"""The commands that write a run. Each builds a description from its flags, and hands it on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from fcbm.cli.bars import showing_progress
from fcbm.options.city import Generate, LayerOptions, PeopleOptions, TieOptions
from fcbm.options.graph import GraphOptions, NullOptions, Randomize
from fcbm.options.output import Output, Resample
from fcbm.options.spread import Calibrate, EpidemicFlags, FitOptions, Spread, TableOptions

if TYPE_CHECKING:
    from fcbm.store.records import NetworkRun, OutbreakRun


# Jobs of `runs/warming.py`. A city is next given an epidemic, whose kernel takes the longest.
_OF_A_CITY = "outbreaks sampling report lineages"
_OF_NETWORKS, _OF_OUTBREAKS = "sampling report", "outbreaks"


def _flags(group: str) -> Parameter:
    return Parameter(name="*", group=group)


@dataclass(frozen=True, kw_only=True)
class _GraphFlags(GraphOptions):
    __doc__ = GraphOptions.__doc__
    header: Annotated[bool | None, Parameter(negative="--no-header")] = None
    directed: Annotated[bool | None, Parameter(negative="--no-directed")] = None


@dataclass(frozen=True, kw_only=True)
class _TableFlags(TableOptions):
    __doc__ = TableOptions.__doc__
    infections: Annotated[bool | None, Parameter(negative="--no-infections")] = None


@dataclass(frozen=True, kw_only=True)
class _OutbreakOutput(Output):
    __doc__ = Output.__doc__
    samples: Annotated[int, Parameter(parse=False)] = 1


_Output = Annotated[Output, _flags("Output")]
_Reading = Annotated[_GraphFlags, _flags("Reading a graph's file")]


@contextmanager
def _working(output: Output, ahead: str) -> Iterator[None]:
    """On a first run a second core compiles the kernels that lie `ahead`."""
    from fcbm.base.threads import thread_count
    from fcbm.cli.first_run import compiling_in_parallel

    jobs = ahead.split() if thread_count(output.threads) > 1 else []
    with showing_progress(output.quiet), compiling_in_parallel(output.quiet, jobs):
        yield


def _sum_up(run: "NetworkRun | OutbreakRun", output: Output) -> None:
    from fcbm.cli.summary import summary

    if not output.quiet:
        print(summary(run, output.out))


def generate(
    *,
    people: Annotated[PeopleOptions, _flags("People")] = PeopleOptions(),
    ties: Annotated[TieOptions, _flags("Model")] = TieOptions(),
    days: Annotated[float | None, Parameter(group="Model")] = None,
    layers: Annotated[LayerOptions, _flags("Layers")] = LayerOptions(),
    output: _Output,
) -> None:
    """Build a population, fit its network model and sample. With no input: the paper's city.

    Parameters
    ----------
    days
        Write each network's history over so many days. Needs --tie-days.
    """
    asked = Generate(people, ties, layers, days)
    from fcbm.runs.generate import generate

    with _working(output, _OF_A_CITY if layers.chosen else _OF_NETWORKS):
        run = generate(asked, output)
    _sum_up(run, output)


def randomize(
    graph: Path,
    /,
    *,
    null: Annotated[NullOptions, _flags("Null model")] = NullOptions(),
    reading: _Reading = _GraphFlags(),
    output: _Output,
) -> None:
    """Fit the null model of an observed graph, sample it, and test the graph against chance.

    The test swaps edges, and keeps every degree and block total. It draws 100 graphs, or
    --samples if that is more.

    Parameters
    ----------
    graph
        An edge list, a matrix, or a GML, GraphML, GEXF, Pajek or MATLAB file.
    """
    from fcbm.runs.randomize import randomize

    with _working(output, _OF_NETWORKS):
        run = randomize(Randomize(graph, null, reading), output)
    _sum_up(run, output)


def sample(source: Path, /, *, days: float | None = None, output: _Output) -> None:
    """Draw more networks from a saved model.

    Parameters
    ----------
    source
        The folder of an earlier run, or a model.npz.
    days
        Write each network's history over so many days. The model needs ties that turn over.
    """
    from fcbm.runs.resample import resample

    with _working(output, _OF_NETWORKS):
        run = resample(Resample(source, days), output)
    _sum_up(run, output)


def spread(
    source: Path,
    /,
    *,
    epidemic: Annotated[EpidemicFlags, _flags("Epidemic")] = EpidemicFlags(),
    tables: Annotated[_TableFlags, _flags("Tables")] = _TableFlags(),
    reading: _Reading = _GraphFlags(),
    output: Annotated[_OutbreakOutput, _flags("Output")],
) -> None:
    """Run an epidemic, or a study's scenarios. The defaults are those of no particular disease.

    Parameters
    ----------
    source
        The folder of a run, whose networks are taken in turn; or a model.npz, or a graph's file.
    """
    from fcbm.runs.outbreak_run import run_outbreaks

    with _working(output, _OF_OUTBREAKS):
        run = run_outbreaks(Spread(source, epidemic, tables, reading), output)
    _sum_up(run, output)


def calibrate(
    source: Path,
    /,
    *,
    fit: Annotated[FitOptions | None, _flags("Fit")] = None,
    tables: Annotated[_TableFlags, _flags("Tables")] = _TableFlags(),
    reading: _Reading = _GraphFlags(),
    output: Annotated[_OutbreakOutput, _flags("Output")],
) -> None:
    """Fit a study's unknowns to its observed counts. fcbm spread --fitted repeats the fitted runs.

    Parameters
    ----------
    source
        The folder of a run, whose networks are taken in turn; or a model.npz, or a graph's file.
    """
    asked = Calibrate(source, fit or FitOptions(), tables, reading)
    from fcbm.runs.outbreak_run import run_calibration

    with _working(output, _OF_OUTBREAKS):
        run = run_calibration(asked, output)
    _sum_up(run, output)
