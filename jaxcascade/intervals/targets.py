"""What an interval is for: a parameter, a quantity that follows from the fit, or the user's own function."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled, Tuning
from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.analysis.implied_measures import Subject
from jaxcascade.analysis.wald_intervals import Scale, half_life
from jaxcascade.errors import InputError, bounded_list, require_choice
from jaxcascade.estimation import objective
from jaxcascade.estimation.coordinates import Coordinates, declared_limits
from jaxcascade.estimation.sample import Sample, sample_of
from jaxcascade.premia.bands import BandCalculator, stationary_fit
from jaxcascade.premia.derived import Characteristics, Derived, Premia
from jaxcascade.premia.periods import periods_of

_MOST = 1000
_FIGURES = ("long_yield", "mean_short_rate", "max_sharpe")  # those of `Characteristics`, after the speeds
_STEP = 1e-6  # of the differences of a user's function, as a share of each parameter's size


@dataclass(frozen=True)
class Target:
    """A function of the parameters.

    Attributes:
        fit: The fit on which its interval rests. For expected rates, that is the one from the stationary filter start.
        evaluate: From the parameters' values to the function's value and gradient.
        scale: One on which its estimate is nearly normal.
        limits: Its range.
        parameter: The name of the parameter, if it is a free one.
        report: A monotonic map from the function to the figure that is reported, as from a speed to its half-life.
    """

    name: str
    fit: FittedModel
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]]
    scale: Scale = Scale()  # noqa: RUF009
    limits: tuple[float, float] = (-np.inf, np.inf)
    parameter: str | None = None
    report: Callable[[np.ndarray], np.ndarray] = np.asarray


def find_targets(result: FittedModel, of: Any) -> list[Target]:
    """Interpret `of`: None for the parameters, a name or several, or functions by name."""
    if isinstance(of, Mapping):
        targets = [_own(result, str(name), function) for name, function in of.items()]
    elif callable(of):
        targets = [_own(result, getattr(of, "__name__", "function"), of)]
    else:
        names = result.model.names if of is None else [of] if isinstance(of, str) or not np.iterable(of) else of
        targets = [_named(result, name) for name in bounded_list("of", names, _MOST)]
    if not targets:
        raise InputError("`of` is empty. Name a parameter or a quantity, or leave it out for all parameters.")
    return targets


def _named(result: FittedModel, name: Any) -> Target:
    model = result.model
    if name in model.names:
        row = model.names.index(name)
        limits, unit = declared_limits(model, result.options["bounds"])[row], np.eye(len(model.names))[row]
        scale, own = Scale.of(model.parameters[row]), None if name in result.tied else name
        return Target(name, result, lambda values: (values[row], unit), scale, tuple(limits), own)

    count = len(model.factor_names) - model.has_dated_bound
    stems = [f"root{j + 1}" for j in range(count)] if model.has_mixed_roots else model.factor_names[:count]
    lives = [f"half_life_{stem}" for stem in stems]
    if name in lives:
        return Target(name, result, _evaluator(result, Characteristics(), lives.index(name)), report=half_life)
    if not (match := re.fullmatch(f"({'|'.join(Premia.row_names)})_(.+)", str(name))):
        require_choice(
            "quantity", name, [*model.names, *lives, *_FIGURES, *(f"{part}_10y" for part in Premia.row_names)]
        )
    BandCalculator(result).require_q_measure(name)
    fit = result if name.startswith(("long_yield", "yield", "convexity")) else stationary_fit(result)
    if not match:
        limits = (0 if name == "max_sharpe" else -np.inf, np.inf)
        return Target(name, fit, _evaluator(fit, Characteristics(), count + _FIGURES.index(name)), limits=limits)
    (period,) = periods_of(result.panel, "of", match[2])
    return Target(name, fit, _evaluator(fit, Premia((period[1],), (period[0],)), Premia.row_names.index(match[1])))


def _evaluator(fit: FittedModel, derived: Derived, place: int) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    subject, sample = BandCalculator(fit).subject, sample_of(fit.model, fit.panel, fit.estimate.automatic)

    def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
        slopes, found = _on_last_date(values, fit.model, sample, subject, derived)
        return float(found[place]), slopes[place]

    return evaluate


def on_last_date(values: Array, model: Any, sample: Sample, subject: Subject, derived: Derived) -> tuple[Array, Array]:
    """Compute the Jacobian and the values of the quantities, at the last date's factors as these values filter them."""

    def quantities(values: Array) -> tuple[Array, Array]:
        state = objective.paths(values, model, sample, Coordinates.natural(len(values)))[1][sample.dates - 1]
        found = derived.at(subject, subject.params(values))(state).ravel()
        return found, found

    return jax.jacfwd(quantities, has_aux=True)(values)


_on_last_date = Compiled(on_last_date, tuning=lambda _, model, sample, *__: Tuning(plain=bool(sample.filter.core)))


def _own(result: FittedModel, name: str, function: Any) -> Target:
    names = result.model.names
    if not callable(function):
        raise InputError(f"{name} in `of` is {function!r:.60}. Give a function of the parameters by name.")

    def value(values: np.ndarray) -> float:
        found = function(dict(zip(names, values.tolist(), strict=True)))
        if np.ndim(found) or np.asarray(found).dtype.kind not in "fiu":
            raise InputError(f"{name} in `of` returns {found!r:.60}. Return one number.")
        return float(found)

    def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
        steps = _STEP * np.maximum(np.abs(values), [0 if p.is_log else p.step for p in result.model.parameters])
        with jax.enable_x64():
            changes = [value(values + move) - value(values - move) for move in np.diag(steps)]
            return value(values), np.divide(changes, 2 * steps, out=np.zeros(len(steps)), where=steps > 0)

    return Target(name, result, evaluate)
