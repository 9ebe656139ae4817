"""Run the benchmarks named on the command line, or all. Each prints a table."""

import os
import sys

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"  # for the peers; fcbm has its own pool

import calibration  # noqa: E402
import commands  # noqa: E402
import country  # noqa: E402
import directed  # noqa: E402
import epidemics  # noqa: E402
import fits  # noqa: E402
import layers  # noqa: E402
import nulls  # noqa: E402
import outbreaks  # noqa: E402
import predictions  # noqa: E402
import sampling  # noqa: E402
import simulators  # noqa: E402
import slow_fits  # noqa: E402
import start  # noqa: E402
import ties  # noqa: E402
from measuring import MissingError  # noqa: E402

BENCHMARKS = {
    work.__name__: work
    for work in (
        *(fits.papers_city, fits.configuration_model, fits.observed, fits.null_samples),
        *(sampling.million, sampling.threads, nulls.swaps, predictions.accuracy),
        *(directed.directed_fit, directed.directed_swaps),
        *(sampling.per_edge, sampling.fit_threads, slow_fits.sweep, slow_fits.partitions),
        slow_fits.hardest,
        *(ties.close_ties, ties.close_ties_scaling, ties.turnover),
        *(layers.layers_peers, layers.layers_naples, layers.layers_accuracy),
        *(outbreaks.spread_full, outbreaks.spread_first, outbreaks.spread_dying),
        *(outbreaks.spread_karate, outbreaks.spread_turnover),
        *(simulators.spread_epiworld, simulators.spread_covasim),
        *(epidemics.spread_million, epidemics.spread_peers),
        *(calibration.calibrate_geneva, calibration.fit_geneva),
        *(calibration.fit_brussels, calibration.fit_boarding_school),
        *(commands.cities, commands.scaling, commands.cluster, start.start, start.compiling),
        *(country.germany, country.germany_check, country.germany_layers, country.germany_spread),
        *(country.germany_median_tie, country.germany_variants),
    )
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"Choose from: {' '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        try:
            BENCHMARKS[name]()
        except MissingError as reason:
            print(f"\nSkipped {name}: {reason}.")
