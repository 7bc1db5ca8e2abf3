from .curves.bandwidth import select_bandwidth as select_bandwidth
from .curves.erm import minimize_risk as minimize_risk
from .curves.levels import level_means as level_means
from .curves.local_linear import local_linear as local_linear
from .data.features import Features as Features
from .errors import BackendError as BackendError
from .errors import DataError as DataError
from .errors import IvdoseWarning as IvdoseWarning
from .simulation import Simulation as Simulation
from .simulation import simulate as simulate

__version__: str
