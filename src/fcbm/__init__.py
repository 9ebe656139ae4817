"""Exact maximum-entropy social networks, and degree-corrected null models.

Names are imported on first use, so that `import fcbm` and `fcbm --help` are quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fcbm.errors import ConvergenceError, FCBMError, FCBMWarning, InfeasibleError, InputError

if TYPE_CHECKING:
    from fcbm.core.fitting import fit, fit_degrees, fit_graph
    from fcbm.core.model import Model
    from fcbm.core.network import Network
    from fcbm.core.null_test import compare
    from fcbm.io.ages import read_ages
    from fcbm.io.contacts import read_contacts
    from fcbm.io.graphs import read_graph
    from fcbm.io.model_file import load, save
    from fcbm.io.population import read_people, read_population
    from fcbm.io.run_reader import read_network
    from fcbm.runs.given_model import write_samples
    from fcbm.spatial.ages import AgeTable
    from fcbm.spatial.contacts import ContactMatrix
    from fcbm.spatial.disk import disk_city
    from fcbm.spatial.fitting import fit_spatial
    from fcbm.spatial.population import Population

__version__ = "0.1.0"

_HOMES = {
    "AgeTable": "spatial.ages",
    "ContactMatrix": "spatial.contacts",
    "Model": "core.model",
    "Network": "core.network",
    "Population": "spatial.population",
    "compare": "core.null_test",
    "disk_city": "spatial.disk",
    "fit": "core.fitting",
    "fit_degrees": "core.fitting",
    "fit_graph": "core.fitting",
    "fit_spatial": "spatial.fitting",
    "load": "io.model_file",
    "read_ages": "io.ages",
    "read_contacts": "io.contacts",
    "read_graph": "io.graphs",
    "read_network": "io.run_reader",
    "read_people": "io.population",
    "read_population": "io.population",
    "save": "io.model_file",
    "write_samples": "runs.given_model",
}

__all__ = [
    "AgeTable",
    "ContactMatrix",
    "ConvergenceError",
    "FCBMError",
    "FCBMWarning",
    "InfeasibleError",
    "InputError",
    "Model",
    "Network",
    "Population",
    "compare",
    "disk_city",
    "fit",
    "fit_degrees",
    "fit_graph",
    "fit_spatial",
    "load",
    "read_ages",
    "read_contacts",
    "read_graph",
    "read_network",
    "read_people",
    "read_population",
    "save",
    "write_samples",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fcbm' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"fcbm.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
