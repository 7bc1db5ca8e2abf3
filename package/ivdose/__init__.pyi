from .data.features import Features as Features
from .errors import BackendError as BackendError
from .errors import DataError as DataError
from .errors import IvdoseWarning as IvdoseWarning
from .simulation import Simulation as Simulation
from .simulation import simulate as simulate

__version__: str
