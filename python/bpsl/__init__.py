"""A Bayesian modelling language, sampled exactly by the bouncy particle sampler.

>>> fit = sample("data y; mu ~ normal(0, 10); y ~ normal(mu, 1)", {"y": [1.2, 0.4, 2.1]}, seed=1)
>>> fit["mu"].shape
(4, 1000)
"""

from ._fit import Fit, compare, load
from ._native import VERSION, Error
from ._sampling import sample
from ._scores import Comparison, Loo, Ranked
from ._warnings import FitWarning

__version__ = VERSION
__all__ = ["Comparison", "Error", "Fit", "FitWarning", "Loo", "Ranked", "compare", "load", "sample"]
