"""Pure functions on float64 arrays, free to `jit`, `grad` and `vmap`."""

from jaxcascade.kernels.bonds import AffineBonds
from jaxcascade.kernels.diffusion import Diffusion, bond_loadings, discretise, risk_neutral
from jaxcascade.kernels.filters import Filtered, run_filter
from jaxcascade.kernels.quotes import LinearQuotes, MixedQuotes, quoted
from jaxcascade.kernels.schedule import make_quotes
from jaxcascade.kernels.smoother import smooth
from jaxcascade.kernels.statespace import Gaussian, LinearDynamics, Measurement, StateSpace
from jaxcascade.kernels.steady import steady_loglik

__all__ = [
    "AffineBonds",
    "Diffusion",
    "Filtered",
    "Gaussian",
    "LinearDynamics",
    "LinearQuotes",
    "Measurement",
    "MixedQuotes",
    "StateSpace",
    "bond_loadings",
    "discretise",
    "make_quotes",
    "quoted",
    "risk_neutral",
    "run_filter",
    "smooth",
    "steady_loglik",
]
