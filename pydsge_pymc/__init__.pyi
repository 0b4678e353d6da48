from .data import load_data as load_data
from .errors import DataError as DataError
from .errors import DSGEError as DSGEError
from .errors import DSGEWarning as DSGEWarning
from .errors import ModelError as ModelError
from .errors import SolutionError as SolutionError
from .model.gensys import gensys as gensys
from .model.likelihood import Likelihood as Likelihood
from .model.loading import load_model as load_model
from .model.loading import parse_model as parse_model
from .model.model import Model as Model
from .model.solution import Solution as Solution
from .model.state_space import StateSpace as StateSpace

__version__: str
