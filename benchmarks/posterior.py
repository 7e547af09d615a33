"""How soon does `sample` give a usable posterior, and is it the right one?"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import chisquare

import jaxcascade as jc
from benchmarks import shared
from benchmarks.timing import parse_with_device

# Ten factors whose half-lives run from twelve years to a week.
TEN_FACTORS = {"kappa1": 0.06, "b": 2.05, "sigma": 0.015, "theta": 0.04, "theta_q": 0.06, "sigma_e": 0.02}
ZEROS = ["1m", "3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "20y", "30y"]
PRIORS = {
    "kappa1": jc.Prior("gamma", 0.15, 0.05),
    "b": jc.Prior("lognormal", 4, 0.3, 1),
    "sigma": jc.Prior("inv_gamma", 0.01, 0.002),
    "theta": jc.Prior("normal", 0.04, 0.01),
    "theta_q": jc.Prior("normal", 0.06, 0.01),
    "sigma_e": jc.Prior("uniform", 0.03, 0.15),
}
REAL = {  # the family, its factors, and whether it has surveys
    "cascade-affine": ("cascade-affine", 5, False),
    "surveys": ("cascade-affine", 5, True),
    **{name: (name, 3, False) for name in ("a0", "afns", "dns", "jsz")},
}
KEPT, BINS = 39, 8  # thinned draws for each rank, and the bins of the 40 possible ranks


def time_target(seeds: int) -> None:
    """Time the default call, on 30 years of monthly zero rates. The first run compiles, and later ones do not."""
    for seed in range(seeds):
        panel = jc.simulate_panel(jc.Cascade(10), TEN_FACTORS, ZEROS, 360, freq="monthly", seed=seed)
        _report(f"Panel {seed}", jc.fit(jc.Cascade(10), panel))


def time_real(names: list[str]) -> None:
    """Time the default call for other models, on eight of Liu and Wu's zero rates. Each includes its compilation."""
    rates = shared.panel("us_liu_wu_monthly").rates[["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y"]]
    for name in names:
        family, factors, has_surveys = REAL[name]
        surveys = jc.read_surveys(shared.path("data/published/spf_mean_forecasts.csv")) if has_surveys else None
        _report(name, jc.fit(jc.get_model(family, factors), jc.Panel.from_frame(rates), surveys=surveys))


def _report(title: str, result: jc.FitResult) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    posterior = jc.sample(result)
    wall, cpu, summary = time.perf_counter() - wall, time.process_time() - cpu, posterior.summary()
    print(
        f"{title}: {wall:.1f} s, {cpu:.1f} CPU-seconds; R-hat up to {summary['r_hat'].max():.4f}, at least "
        f"{summary['ess'].min():,.0f} effective draws, {posterior.divergences} divergences, "
        f"{len(posterior.modes)} modes",
        flush=True,
    )


def ranks(panels: int) -> pd.DataFrame:
    """Draw parameters from the priors and rates from those, and rank each truth among its posterior's draws.

    If the sampler is right, the ranks are uniform on 0 to `KEPT` (Talts et al. 2018).
    """
    model, random, rows = jc.Cascade(2, start="stationary"), np.random.default_rng(0), []
    for seed in range(panels):
        truth = {name: prior.distribution().rvs(random_state=random) for name, prior in PRIORS.items()}
        panel = jc.simulate_panel(model, truth, ["3m", "2y", "10y"], 48, freq="monthly", seed=seed)
        result = jc.fit(model, panel, initial={name: prior.distribution().median() for name, prior in PRIORS.items()})
        draws = jc.sample(result, 100, 2, seed, priors=PRIORS, warmup=100).draws
        rows.append((draws.iloc[:: len(draws) // KEPT][:KEPT] < pd.Series(truth)).sum())
    return pd.DataFrame(rows)


def uniformity(found: pd.DataFrame) -> pd.DataFrame:
    """Count each parameter's ranks in equal bins, and add the p-value of the chi-squared test."""
    counts = found.apply(lambda column: np.bincount(column * BINS // (KEPT + 1), minlength=BINS)).T
    return counts.assign(p_value=chisquare(counts, axis=1).pvalue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timings", type=int, default=2, help="how many ten-factor panels to time")
    parser.add_argument("--panels", type=int, default=400, help="how many to calibrate on")
    parser.add_argument("--real", nargs="*", choices=list(REAL), default=list(REAL), help="the fits of real rates")
    options = parse_with_device(parser)
    warnings.simplefilter("ignore", jc.JaxcascadeWarning)
    time_target(options.timings)
    if options.real and shared.available():
        time_real(options.real)
    if options.panels:
        print(f"Ranks of the truth among {KEPT} draws, in {options.panels} panels drawn from the priors:")
        print(uniformity(ranks(options.panels)).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
