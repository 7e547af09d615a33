"""Linear models with AR(1) pricing errors as one joint normal distribution of all dates, with no filter."""

import dataclasses

import jax
import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from jaxcascade.estimation.sample import sample_of
from jaxcascade.estimation.suitability import bind


def matrices(model, panel, params):
    """The system with independent errors, its observations' intercept and slope, and the data."""
    model = bind(dataclasses.replace(model, error_process="independent"), panel, "kalman")
    sample = sample_of(model, panel)
    with jax.enable_x64():

        @jax.jit
        def build(params):
            system = model.system(params, sample.quotes, panel.dt)
            rows = system.observation
            return system, *rows.linearise(0 * system.start.mean), rows.error_variance

        built = build({name: params.get(name, params["sigma_e"]) for name in model.names})
        return *jax.device_get(built), np.array(sample.observed)


class Dense:
    """The factors of all dates and then their observations, with `ahead` empty dates after the panel's.

    `first` fixes the factors on the first date.
    """

    def __init__(self, model, panel, params, ahead=0, first=None):
        system, a, H, variances, data = matrices(model, panel, params)
        self.data = np.pad(data, ((0, ahead), (0, 0)), constant_values=np.nan)
        (T, m), n, step = self.data.shape, H.shape[1], system.dynamics
        F = step.transition
        means = [step.intercept + F @ system.start.mean if first is None else first]
        for _ in range(T - 1):
            means.append(step.intercept + F @ means[-1])
        opening = (F @ system.start.cov @ F.T + step.shock_cov) * (first is None)
        responses = sum(np.kron(np.eye(T, k=-k), np.linalg.matrix_power(F, k)) for k in range(T))
        factors = responses @ block_diag(opening, *[step.shock_cov] * (T - 1)) @ responses.T
        lags, is_rate = np.abs(np.subtract.outer(range(T), range(T))), np.arange(m) < len(panel.quotes)
        errors = np.kron(params["rho_e"] ** lags, np.diag(variances * is_rate))
        errors += np.kron(np.eye(T), np.diag(variances * ~is_rate))
        both = np.vstack([np.eye(T * n), np.kron(np.eye(T), H)])
        self.mean = both @ np.concatenate(means) + np.r_[np.zeros(T * n), np.tile(a, T)]
        self.cov = both @ factors @ both.T + block_diag(np.zeros((T * n,) * 2), errors)
        self.factors, self.rates = np.arange(T * n).reshape(T, n), T * n + np.arange(T * m).reshape(T, m)

    def _seen(self, dates):
        seen = ~np.isnan(self.data[:dates])
        cells = self.rates[:dates][seen]
        return cells, self.data[:dates][seen] - self.mean[cells], self.cov[np.ix_(cells, cells)]

    def loglik(self, burn_in):
        def density(dates):
            _, deviations, cov = self._seen(dates)
            root = np.linalg.cholesky(cov)
            white = np.linalg.solve(root, deviations)
            return multivariate_normal.logpdf(white[:, None]).sum() - np.log(np.diag(root)).sum()

        return density(None) - (density(burn_in) if burn_in else 0)

    def given(self, wanted, dates=None):
        """The mean and covariance of some entries, given the first dates."""
        cells, deviations, cov = self._seen(dates)
        cross = self.cov[np.ix_(wanted, cells)]
        gain = np.linalg.solve(cov, cross.T).T
        return self.mean[wanted] + gain @ deviations, self.cov[np.ix_(wanted, wanted)] - gain @ cross.T
