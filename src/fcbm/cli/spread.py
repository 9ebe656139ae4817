"""`fcbm spread`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fcbm.cli.bars import showing_progress
from fcbm.cli.summary import outbreak_summary
from fcbm.runs.options import EpidemicOptions, Output

_DEFAULTS = EpidemicOptions()
_OF_A_GRAPH = Parameter(group="Reading a graph's file")


@dataclass(frozen=True, kw_only=True)
class _Output(Output):
    __doc__ = Output.__doc__
    samples: Annotated[int, Parameter(parse=False)] = 1


def spread(
    source: Path,
    /,
    *,
    options: Annotated[EpidemicOptions, Parameter(name="*", group="Epidemic")] = _DEFAULTS,
    columns: Annotated[str | None, _OF_A_GRAPH] = None,
    relation: Annotated[str | None, _OF_A_GRAPH] = None,
    header: Annotated[bool | None, _OF_A_GRAPH, Parameter(negative="--no-header")] = None,
    encoding: Annotated[str | None, _OF_A_GRAPH] = None,
    two_mode: Annotated[bool, _OF_A_GRAPH] = False,
    output: Annotated[_Output, Parameter(name="*", group="Output")],
) -> None:
    """Run an SIR or SEIR epidemic. The defaults are those of no particular disease.

    Parameters
    ----------
    source
        The folder of a run, whose networks are taken in turn; or a model.npz, or a graph's file.
    columns
        A,B: the two columns of an edge list that hold the ends, by name or by number from 1.
    relation
        The column in which 0 means no tie, or one of several matrices or relations in the file.
    header
        Whether the first row of an edge list names its columns. Detected by default.
    encoding
        The code page of files that are not Unicode, as in cp1250.
    two_mode
        The two ends are different kinds of node, even where their ids overlap.
    """
    from fcbm.cli.first_run import compiling_in_parallel
    from fcbm.runs.outbreak_run import Spread, run_outbreaks

    with showing_progress(output.quiet), compiling_in_parallel(output.quiet, threads=1):
        task = Spread(source, columns, header, encoding, two_mode, relation, **asdict(options))
        result = run_outbreaks(task, output)
    if not output.quiet:
        print(outbreak_summary(result, output.out))
