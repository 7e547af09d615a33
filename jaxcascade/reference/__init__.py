"""The NumPy twin: plain loops and textbook formulas, with no JAX. It is the tests' oracle and the baseline."""

from jaxcascade.reference.cascade import loadings, loglik, system
from jaxcascade.reference.filters import run_filter
from jaxcascade.reference.fitting import central_differences, fit

__all__ = ["central_differences", "fit", "loadings", "loglik", "run_filter", "system"]
