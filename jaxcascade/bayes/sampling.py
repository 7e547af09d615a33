"""`sample`: draws from the posterior of a fitted model's parameters."""

import dataclasses
import warnings

import numpy as np

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.bayes.nuts import Settings
from jaxcascade.bayes.posterior import Posterior
from jaxcascade.bayes.run import LEAST_DRAWS, draw
from jaxcascade.bayes.target import specify
from jaxcascade.errors import InputError, require_count, require_share
from jaxcascade.estimation.coordinates import search_space
from jaxcascade.estimation.inference import ADJUSTED
from jaxcascade.estimation.priors import Priors, given_priors
from jaxcascade.progress import show_progress

_MOST_CHAINS, _MOST_DRAWS, _LEAST_WARMUP = 256, 1_000_000, 50
_MOST_STARTS = 12


def sample(
    result: FittedModel,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    priors: Priors | None = None,
    warmup: int = 500,
    acceptance: float = 0.9,
    stationary: bool = False,
    progress: bool | None = None,
) -> Posterior:
    """Sample the posterior of a fit's parameters, by the No-U-Turn sampler of BlackJAX.

    It needs the extra `bayes`. The likelihood is the fit's own, with its filter, bounds, ties and fixed
    values, on every date of its panel: those that an `update` added count too. The chains start from the fit's modes,
    are scaled by the Hessian there, and can jump between them. Poor diagnostics give a `ConvergenceWarning`.

    Args:
        result: A fit by maximum likelihood. It need not have converged.
        draws: How many to keep from each chain.
        chains: How many chains. They run as one batch.
        seed: The same seed gives the same draws.
        priors: A `Prior` or its text by name, as in {"b": "lognormal(2, 0.3)"}. Others keep the fit's, or else
            get a weak default.
        warmup: How many iterations of each chain tune the sampler, and are dropped. Whole blocks of 25 run.
        acceptance: The rate of acceptance to aim for. A higher one takes shorter steps, which diverge less often.
        stationary: Whether to start the filter from the factors' long-run distribution, in place of the fit's start.
            The posterior's bands need that start, and without it their first call samples again.
        progress: Whether to show progress on standard error. By default only on a terminal or in a notebook.

    Returns:
        The draws, with their diagnostics and the bands that follow from them.

    Example:
        >>> priors = {"theta": "normal(0.04, 0.02)"}
        >>> drawn = jc.sample(result, draws=100, chains=2, priors=priors, warmup=100, stationary=True)
        >>> drawn.draws.shape, str(drawn.priors["theta"])
        ((200, 6), 'normal(0.04, 0.02)')
    """
    _require_likelihood(result)
    require_count("chains", chains, 1, _MOST_CHAINS)
    require_count("draws", draws, LEAST_DRAWS, _MOST_DRAWS // chains)
    require_count("warmup", warmup, _LEAST_WARMUP, _MOST_DRAWS // chains)
    require_count("seed", seed, 0)
    require_share("acceptance", acceptance)
    fitted, options = result.model, result.options
    if (model := fitted.stationary_start() if stationary else fitted) is None:
        raise InputError(f"{fitted.name} has a filter start of its own and no `stationary_start`. Drop `stationary`.")
    held = options["bounds"] or {}, options["fixed"] or {}
    given = given_priors(fitted, options.get("priors")) | given_priors(fitted, priors)
    specification = specify(fitted, result.panel, result.estimate.automatic, *held, given)
    specification = dataclasses.replace(specification, caveats=_caveats(result))
    starts = [mode.values[np.isin(fitted.names, model.names)] for mode in result.estimate.modes[:_MOST_STARTS]]
    settings = Settings(int(draws), int(chains), int(warmup), int(seed), float(acceptance))
    with show_progress(progress) as report:
        posterior = Posterior(draw(specification.for_model(model), starts, settings, report))
    for warning in posterior.warnings:
        warnings.warn(warning, stacklevel=2)
    return posterior


def _caveats(result: FittedModel) -> tuple[str, ...]:
    """Tell of scores that persist, for which a posterior makes no allowance."""
    if not result.persistence_lags:
        return ()
    robust, plain = (np.diag(result.cov_params(kind)) for kind in (ADJUSTED, "hessian"))
    ratios = np.sqrt(np.nan_to_num(robust / plain))
    remedy = "" if result.model.has_persistent_errors else ' Fit with error_process="ar1", or use `conf_int`.'
    return (
        f"The fit's scores persist, and the posterior takes the model as true, so its intervals are too narrow. The "
        f"fit's standard errors are up to {ratios.max():.2g} times the Hessian's, for "
        f"{result.model.names[ratios.argmax()]}.{remedy}",
    )


def _require_likelihood(result: FittedModel) -> None:
    """Refuse a fit whose likelihood times a prior would not be the posterior of its parameters."""
    if not isinstance(result, FittedModel):
        raise InputError(f"The first argument is a {type(result).__name__}. Give the result of `fit`.")
    model, estimate, options = result.model, result.estimate, result.options
    if not estimate.is_maximum:
        raise InputError(
            f"This {model.name} fit is by {estimate.method}, and a posterior needs the likelihood. Sample a fit by "
            "maximum likelihood, such as one of cascade, dns or afns, or of jsz with no bias correction."
        )
    if model.concentrated:
        raise InputError(
            "The covariance of correlated errors is concentrated out of the likelihood, so a posterior would take it "
            'as known. Fit with errors="per-maturity" or "common".'
        )
    if search_space(model, options["bounds"], options["fixed"]).is_normalised(estimate.values):
        raise InputError(
            f"Only the direction of {', '.join(model.unit_length)} is identified, and not its length or sign. Fit "
            "with one of them `fixed`, and sample that."
        )
