from .curves.bandwidth import select_bandwidth as select_bandwidth
from .curves.erm import minimize_risk as minimize_risk
from .curves.levels import level_means as level_means
from .curves.local_linear import local_linear as local_linear
from .data.features import Features as Features
from .data.files import read_table as read_table
from .diagnostics.falsification import falsification_test as falsification_test
from .diagnostics.relevance import relevance_test as relevance_test
from .diagnostics.relevance_result import RelevanceTest as RelevanceTest
from .errors import BackendError as BackendError
from .errors import DataError as DataError
from .errors import IvdoseWarning as IvdoseWarning
from .identification.weights import learn_weight as learn_weight
from .simulation import Simulation as Simulation
from .simulation import simulate as simulate

from .identification.cover import Cover as Cover
from .identification.cover import Region as Region
from .learners.protocol import Backend as Backend
from .learners.protocol import Learner as Learner
from .learners.protocol import Regression as Regression
from .learners.protocol import Terms as Terms
from .scoring.crossfit import cross_fit as cross_fit
from .scoring.crossfit import cross_fit_each as cross_fit_each
from .scoring.recipe import Recipe as Recipe
from .scoring.splits import Splits as Splits
__version__: str
