"""`Posterior`: the draws, their summaries, and the features that follow from them."""

import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd

from jaxcascade.analysis.maturities import Maturities
from jaxcascade.bayes import bands
from jaxcascade.bayes.liftoff import predictive_liftoff
from jaxcascade.bayes.nuts import optional
from jaxcascade.bayes.run import Run
from jaxcascade.bayes.saving import save_run
from jaxcascade.bayes.scenarios import predictive_scenarios
from jaxcascade.errors import ConvergenceWarning, JaxcascadeWarning, require_share
from jaxcascade.files import PathLike
from jaxcascade.io.tables import export_chosen
from jaxcascade.markup import Table, view
from jaxcascade.scenarios.simulation import Scenarios
from jaxcascade.shadow.liftoff import PATHS, Event, LiftOff
from jaxcascade.shadow.rate import require_bound


class Posterior:
    """Draws from the posterior of a model's parameters, from `sample` or `load`.

    Its bands come from up to 1,000 of the draws, each with a draw of the factors. They need the stationary filter
    start, so if the draws are from another, the first call samples again: see `stationary` in `sample`.

    Attributes:
        model, panel: The model, and the data.
        priors: The `Prior` of each free parameter, the defaults included. The fit's bounds cut them off.
        fixed: What the fit held, by name: a number, or a tie as text.
        divergences: How many trajectories diverged after the warm-up.
        version: The version of the package that made the draws.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.version = run, run.version
        self.model, self.panel = run.specification.model, run.specification.panel
        self.fixed = dict(run.specification.fixed)
        self.priors, self.divergences = dict(run.specification.priors), int(run.chains.diverging.sum())

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each chain and draw, and a column for each parameter, the fixed ones included."""
        values = self._run.chains.values
        index = pd.MultiIndex.from_product(list(map(range, values.shape[:2])), names=["chain", "draw"])
        return pd.DataFrame(values.reshape(len(index), -1), index, self.model.names, copy=True)

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode that the chains visited, with its `share` of the draws and the best draw in it."""
        rows = [[share, *values] for share, values in self._run.peaks]
        return pd.DataFrame(rows, columns=["share", *self.model.names])

    @property
    def warnings(self) -> list[JaxcascadeWarning]:
        """The warnings that `sample` issued."""
        return list(self._run.warnings)

    @property
    def converged(self) -> bool:
        """Whether every R-hat is under 1.01, every effective size at least 400, and no trajectory diverged."""
        return not any(isinstance(warning, ConvergenceWarning) for warning in self._run.warnings)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `export` writes: `summary`, `priors`, `modes`, `draws` and `notes`."""
        given = self._run.specification.given
        rows = [(str(prior), name not in given) for name, prior in self.priors.items()]
        priors = pd.DataFrame(rows, pd.Index(list(self.priors), name="parameter"), ["prior", "default"])
        notes = pd.DataFrame({"note": list(map(str, self.warnings))})
        return {"summary": self.summary(), "priors": priors, "modes": self.modes, "draws": self.draws, "notes": notes}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise the draws of each free parameter.

        Args:
            level: The probability of the central interval, between 0 and 1.

        Returns:
            By parameter, in its own units: the `mean`, the `sd`, and the interval's `lower` and `upper` ends. Then
            the split `r_hat` and the bulk effective size `ess`, both on ranks (Vehtari et al. 2021).

        Example:
            >>> list(posterior.summary())
            ['mean', 'sd', 'lower', 'upper', 'r_hat', 'ess']
        """
        require_share("level", level)
        shares, diagnostics = [(1 - level) / 2, (1 + level) / 2], self._run.diagnostics
        rows = [(x.mean(), x.std(ddof=1), *np.quantile(x, shares)) for x in self._run.free.values()]
        return pd.DataFrame(rows, diagnostics.index, ["mean", "sd", "lower", "upper"]).join(diagnostics)

    def decompose(
        self, maturity: Maturities = 10, *, date: Any = None, level: float | None = 0.95, history: bool = False
    ) -> pd.DataFrame:
        """Split a zero yield or a forward rate into expected short rates and a term premium, over the draws.

        Args:
            maturity, date, history: As in `FitResult.decompose`.
            level: The probability of the bands, between 0 and 1; or None for no bands.

        Returns:
            The table of `FitResult.decompose`, in percent. Its parts are posterior means, and so still add up. The
            factors come from the simulation smoother, so each date uses the whole sample.

        Example:
            >>> parts = posterior.decompose(10)
            >>> bool((parts["term_premium_lower"] < parts["term_premium_upper"]).all())
            True
        """
        return bands.decompose(self._evidence, maturity, date, level, history)

    def policy_path(self, years: float | str = 10, date: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Compute the short rate's posterior predictive path, with its fan and the forward curve.

        The fan holds future shocks, and the doubt about the parameters and the date's factors. It is from 20,000
        paths or a few more.

        Args:
            years: How far ahead, up to 100.
            date: The date from which to look, with the factors given the rates up to it. By default the last.
            level: The probability that the fan holds, between 0 and 1.

        Returns:
            The table of `FitResult.policy_path`, in percent.

        Example:
            >>> list(posterior.policy_path(5))
            ['mean', 'median', 'lower', 'upper', 'forward']
        """
        return bands.policy_path(self._evidence, years, date, level)

    def shadow_bands(self, level: float = 0.95, *, smoothed: bool = False) -> pd.DataFrame:
        """Compute the shadow short rate with its band, over the draws. Only a model with a `lower_bound` has one.

        Args:
            level: The probability of the band, between 0 and 1.
            smoothed: Whether each date's factors use the whole sample, and not only the rates up to it.

        Returns:
            The table of `FitResult.shadow_bands`, in percent. The rate and an estimated bound are posterior means,
            and `std_error` is the posterior standard deviation.

        Example:
            >>> list(jc.sample(bounded, draws=50, chains=2, warmup=50).shadow_bands(smoothed=True))
            ['shadow_rate', 'std_error', 'lower', 'upper', 'bound']
        """
        require_bound(self.model)
        return bands.shadow_bands(self._evidence, level, bool(smoothed))

    def liftoff(
        self,
        date: Any = None,
        *,
        threshold: float | None = None,
        margin: float | None = None,
        stay: int = 0,
        measure: str = "P",
        years: float = 10,
        paths: int = PATHS,
        seed: int = 0,
    ) -> LiftOff:
        """Simulate the month of lift-off, with the parameters and first factors of up to 250 draws by turns.

        Args:
            date, threshold, margin, stay, measure, years, paths, seed: As in `FitResult.liftoff`. If the bound is
                estimated, a margin is above its posterior mean.

        Returns:
            The distribution, which allows for the doubt about the parameters too.

        Example:
            >>> jc.sample(bounded, draws=50, chains=2, warmup=50).liftoff(paths=1000).threshold
            0.25
        """
        require_bound(self.model)
        event = Event(threshold, margin, stay, measure, years, paths, seed)
        event.require_measure(self.model)
        return predictive_liftoff(self._evidence, date, event)

    def simulate(
        self,
        steps: int,
        paths: int = 1000,
        *,
        measure: str = "P",
        maturities: Maturities = None,
        origin: Any = None,
        seed: int = 0,
    ) -> Scenarios:
        """Simulate paths of the zero curve, each with the parameters and first factors of one of up to 250 draws.

        Args:
            steps, paths, measure, maturities, origin, seed: As in `FitResult.simulate`. The paths must fit in 1 GiB.

        Returns:
            The scenarios, as continuously compounded zero rates in percent.

        Example:
            >>> posterior.simulate(4, 20)
            Scenarios(20 paths of 4 steps under P from 2003-01-22, seed 0)
        """
        options = {"measure": measure, "maturities": maturities, "origin": origin}
        return predictive_scenarios(self._evidence, steps, paths, seed, **options)

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ's plots and diagnostics.

        Returns:
            ArviZ's `InferenceData`, or from its version 1 a `DataTree`. The group `posterior` has the free parameters,
            and `sample_stats` has `lp`, `diverging`, `n_steps` and `energy`.

        Example:
            >>> posterior.to_arviz().posterior["b"].dims
            ('chain', 'draw')
        """
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # it announces its version 1
            arviz = optional("arviz", "`to_arviz`")
        chains = self._run.chains
        stats = {"lp": chains.log_density, "diverging": chains.diverging, "n_steps": chains.steps}
        groups = {"posterior": self._run.free, "sample_stats": stats | {"energy": chains.energy}}
        groups = {group: {name: x.copy() for name, x in arrays.items()} for group, arrays in groups.items()}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def save(self, path: PathLike) -> None:
        """Save the draws, with the model, the rates and the priors. `load` opens the file, and needs no BlackJAX.

        Args:
            path: The file, such as "posterior.npz".

        Example:
            >>> posterior.save("posterior.npz")
            >>> jc.load("posterior.npz").draws.equals(posterior.draws)
            True
        """
        save_run(path, self._run)

    def export(self, path: PathLike, table: str | None = None) -> None:
        """Write one of `tables`, or all of them as a workbook.

        Args:
            path: A .csv, .xlsx or .tex file.
            table: The table's name. By default a workbook gets all, and any other file the summary.

        Example:
            >>> posterior.export("draws.csv", "draws")
            >>> list(pd.read_csv("draws.csv"))[:3]
            ['chain', 'draw', 'kappa1']
        """
        export_chosen(self.tables, path, table)

    def __repr__(self) -> str:
        model, settings = self.model, self._run.settings
        return (
            f"Posterior({model.name}, factors={model.factors}, chains={settings.chains}, draws={settings.draws}, "
            f"converged={self.converged})"
        )

    def _repr_html_(self) -> str:
        chains, draws = self._run.chains.values.shape[:2]
        facts = {"Chains": f"{chains}", "Draws of each": f"{draws:,}", "Divergences": f"{self.divergences:,}"}
        return view(
            f"The posterior of {self.model.name}", [Table("With 95% intervals", self.summary())], facts, self.warnings
        )

    @functools.cached_property
    def _evidence(self) -> bands.Evidence:
        return bands.Evidence(self._run)
