"""A model's laws under P and Q: as it states them, or else as its bond prices imply."""

import dataclasses
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcascade._backend.factorisations import cholesky, solve_lower
from jaxcascade._backend.runtime import Compiled
from jaxcascade.kernels import AffineBonds, Diffusion, LinearDynamics, Measures, bond_loadings, gaussian_recursion
from jaxcascade.models import Model
from jaxcascade.models.base import Params

_STATED, _CONTINUOUS, _DISCRETE = "stated", "continuous", "discrete"
_INSTANT = 2.0**-17  # years: the step at which rounding and truncation cost a difference equally little
_OFFSETS, _WEIGHTS, _SPACING = np.array([0, -2, -1, 1, 2]), np.array([0, 1, -8, 8, -1]) / 12, 1e-3
_CHECKED = np.array([0.25, 1.0, 3.0, 10.0, 30.0])  # years
_AGREED = 1e-8  # of yields in decimals
_COLLINEAR = 1e-9


class Subject(eqx.Module):
    """A model at a step, with the way to its `Measures`, if it has any."""

    model: Model
    dt: float = eqx.field(static=True)
    source: str | None = eqx.field(static=True)

    def params(self, values: Array) -> Params:
        return dict(zip(self.model.names, values, strict=True))

    def measures(self, params: Params) -> Measures:
        found = self.model.measures(params, self.dt) if self.source == _STATED else _infer(self, params)
        assert found is not None
        return found


def subject_of(model: Model, values: np.ndarray, dt: float) -> Subject:
    """Inferred laws are accepted only if they give the model's own bond prices, at these values."""
    unknown = Subject(model, dt, None)
    if not model.has_q_measure:
        return unknown
    with jax.enable_x64():
        if jax.eval_shape(lambda values: model.measures(unknown.params(values), dt), values) is not None:
            return Subject(model, dt, _STATED)
    candidates = [Subject(model, dt, source) for source in (_CONTINUOUS, _DISCRETE) if model.gaussian and model.affine]
    return next((subject for subject in candidates if _mispricing(values, subject) < _AGREED), unknown)


def mispricing(values: Array, subject: Subject) -> Array:
    params = subject.params(values)
    found = subject.measures(params)
    weights = jnp.asarray(found.short_rate)
    if isinstance(found.neutral, LinearDynamics):
        ours = gaussian_recursion(found.neutral, weights, _CHECKED, subject.dt)
    else:
        ours = bond_loadings(found.neutral, weights, _CHECKED)
    own = subject.model.bonds(params, _CHECKED, subject.dt)
    gaps = jnp.column_stack([(ours.b - own.b) / 100, ours.c + found.constant * _CHECKED - own.c])
    return jnp.abs(gaps / _CHECKED[:, None]).max()


def _infer(subject: Subject, params: Params) -> Measures:
    """Girsanov's theorem keeps P's covariance Σ. Then b' = δ − K'b and c' + b'Σb/2 = δ₀ + b'μ are regressions on b."""
    model, dt = subject.model, subject.dt
    years = np.geomspace(0.02, 30, 12 + 4 * model.factors)
    physical: Diffusion | LinearDynamics
    if subject.source == _CONTINUOUS:
        physical = _diffusion(model, params)
        cov, places = physical.cov, np.outer(years, 1 + _SPACING * _OFFSETS)
        weights = np.outer(1 / (_SPACING * years), _WEIGHTS)
    else:
        physical = _step(model, params, dt)
        cov, places = physical.shock_cov / dt, np.add.outer(np.unique(np.ceil(years / dt)), [0, 1]) * dt
        weights = np.tile([-1 / dt, 1 / dt], (len(places), 1))
    maturities, index = np.unique(places, return_inverse=True)
    bonds = model.bonds(params, maturities, dt)
    assert isinstance(bonds, AffineBonds)
    b, c = bonds.b[index.reshape(places.shape)], bonds.c[index.reshape(places.shape)]
    here = b[:, 0]
    rises = [jnp.sum(weights[:, :, None] * b, axis=1), jnp.sum(weights * c, axis=1) + jnp.sum(here @ cov * here, 1) / 2]
    found = _regress(rises, [jnp.ones(len(here)), here])
    drift, reversion = found[1:, -1], -found[1:, :-1]
    if isinstance(physical, Diffusion):
        return Measures(physical, Diffusion(drift, reversion, physical.volatility), found[0, :-1], found[0, -1])
    neutral = dataclasses.replace(physical, intercept=drift * dt, transition=jnp.eye(len(drift)) - reversion * dt)
    return Measures(physical, neutral, found[0, :-1], found[0, -1])


def _regress(targets: Sequence[Array], columns: Sequence[Array]) -> Array:
    """NaN if the columns are collinear: prices then leave the laws open."""
    X = jnp.column_stack(columns)
    sizes = jnp.linalg.norm(X, axis=0)
    Q, R = jnp.linalg.qr(X / sizes[None])
    found = solve_lower(R[::-1, ::-1], (Q.T @ jnp.column_stack(targets))[::-1])[::-1] / sizes[:, None]
    return jnp.where(jnp.abs(jnp.diag(R)).min() > _COLLINEAR, found, jnp.nan)


def _diffusion(model: Model, params: Params) -> Diffusion:
    """The limit of the model's steps, extrapolated from two short ones."""

    def rates(h: float) -> tuple[Array, Array, Array]:
        step = _step(model, params, h)
        return step.intercept / h, (jnp.eye(len(step.intercept)) - step.transition) / h, step.shock_cov / h

    drift, reversion, cov = jax.tree.map(lambda one, two: 2 * one - two, rates(_INSTANT), rates(2 * _INSTANT))
    return Diffusion(drift, reversion, cholesky(cov))


def _step(model: Model, params: Params, dt: float) -> LinearDynamics:
    step = model.dynamics(params, dt)
    assert isinstance(step, LinearDynamics)
    return step


_mispricing = Compiled(mispricing)
