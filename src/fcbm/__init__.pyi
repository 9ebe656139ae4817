# The public names. `__init__.py` reads this file, and so do type checkers.
from .core.fitting import fit as fit
from .core.fitting import fit_degrees as fit_degrees
from .core.fitting import fit_graph as fit_graph
from .core.model import Model as Model
from .errors import ConvergenceError as ConvergenceError
from .errors import FCBMError as FCBMError
from .errors import FCBMWarning as FCBMWarning
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .graphs.history import History as History
from .graphs.network import Network as Network
from .io.ages.reading import read_ages as read_ages
from .io.contacts.matrices import read_contacts as read_contacts
from .io.graphs import read_graph as read_graph
from .io.population import read_people as read_people
from .io.population import read_population as read_population
from .layers.layered import LayeredModel as LayeredModel
from .nulls.compare import compare as compare
from .options.study import Study as Study
from .runs.calibrating import calibrate as calibrate
from .runs.layering import fit_layers as fit_layers
from .runs.outbreak_results import Calibration as Calibration
from .runs.outbreak_results import Outbreaks as Outbreaks
from .runs.resample import write_samples as write_samples
from .runs.spreading import spread as spread
from .spatial.ages import AgeTable as AgeTable
from .spatial.contacts import ContactMatrix as ContactMatrix
from .spatial.countries import country_ages as country_ages
from .spatial.disk import disk_city as disk_city
from .spatial.fitting import fit_spatial as fit_spatial
from .spatial.population import Population as Population
from .store.model_file import load as load
from .store.model_file import save as save
from .store.run_reader import read_network as read_network

__version__: str
