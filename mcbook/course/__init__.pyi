from .comparisons.estimator import EstimatorCheck as EstimatorCheck
from .comparisons.sampler import SamplerCheck as SamplerCheck
from .comparisons.values import ValueCheck as ValueCheck
from .errors import Mistake as Mistake
from .lab import Lab as Lab
from .lab import Problem as Problem
from .labs import get_lab as get_lab
