"""Default fits of the models beyond the cascade, on real panels: what they reach, and how long they take."""

import argparse
import functools
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxcascade as jc
from benchmarks import shared
from benchmarks.timing import parse_with_device

SWAPS, US, CANADA = "libor_swap_1995_2007", "us_zero_weekly", "canada_zero_monthly"
PRINTED = {"cascade": 29_376, "cascade-free": 29_997, "cascade-sqrt": 29_377, "cascade-quadratic": 29_742}
FREE_FLOOR, NESTING_TOLERANCE = 29_900, 0.01

Check = tuple[str, bool]


@functools.cache
def fit(name: str, factors: int, panel: str, filter: str | None = None, **settings: Any) -> jc.FitResult:
    """Fit a model and print the result. Cascades keep theta ≥ 0, as their authors do."""
    model, began = jc.get_model(name, factors, **settings), time.perf_counter()
    bounds = {"theta": (0, None)} if "theta" in model.names else None
    result = jc.fit(model, shared.panel(panel), filter=filter, bounds=bounds, cov_type="sandwich")
    print(
        f"\n{name}, n = {factors}, {panel}, {result.filter} {settings or ''}: llf {result.llf:.2f}, "
        f"converged {result.converged}, {time.perf_counter() - began:.0f} s with compilation"
    )
    print("  " + ", ".join(f"{key} {value:.5g} ({result.bse[key]:.2g})" for key, value in result.params.items()))
    print("  modes:", ", ".join(f"{mode.llf:.2f} ({mode.starts} starts)" for mode in result.modes.itertuples()))
    print("".join(f"  {warning}\n" for warning in result.warnings), end="", flush=True)
    return result


def nests(larger: jc.FitResult, smaller: jc.FitResult) -> Check:
    gain = larger.llf - smaller.llf
    return f"{larger.model.name} gains {gain:.2f} on the model that it nests", gain > -NESTING_TOLERANCE


def papers_scale(llf: float, model: jc.Model, panel: jc.Panel) -> float:
    """Put the likelihood of a panel with no missing rate on the working paper's scale."""
    dates, series = panel.rates.shape
    return (llf / (dates - model.burn_in) + series * math.log(2 * math.pi) / 2) * dates


def printed() -> Iterator[Check]:
    scaled = {}
    for name, figure in PRINTED.items():
        filter = ("unscented",) * (name == "cascade-quadratic")  # the paper's, even at a jump
        result = fit(name, 15, SWAPS, *filter)
        scaled[name] = papers_scale(result.llf, result.model, result.panel)
        print(f"  {scaled[name]:,.1f} on the paper's scale; it prints {figure:,}")
    yield f"cascade-free reaches {FREE_FLOOR:,}", scaled["cascade-free"] >= FREE_FLOOR
    yield nests(fit("cascade-free", 15, SWAPS), fit("cascade", 15, SWAPS))


def extensions() -> Iterator[Check]:
    for name in ("cascade-scaled", "cascade-premium", "cascade-sv"):
        yield nests(fit(name, 5, SWAPS), fit("cascade", 5, SWAPS))


def many() -> Iterator[Check]:
    for factors in (10, 20, 50):
        yield f"a0 converges with {factors} factors", fit("a0", factors, US).converged


def classic() -> Iterator[Check]:
    for name in ("a0-3c", "a1-3c", "a3-3c", "q-3c"):
        result = fit(name, 3, US)
        yield f"{name} beats its chain", result.llf > fit(result.model.chain.name, 3, US, result.filter).llf


def bolder() -> Iterator[Check]:
    diagonal, symmetric, full = (
        fit("essentially-affine", 3, CANADA, risk=r) for r in ("diagonal", "symmetric", "full")
    )
    yield nests(symmetric, diagonal)
    yield nests(full, symmetric)


def cliffs() -> Iterator[Check]:
    for filter in ("extended", "truncated"):
        result = fit("q", 5, US, filter)
        lines = [
            [jc.loglik(result.model, result.panel, {**result.params, name: value * k}, filter=filter) for k in scan]
            for name, value in result.params.items()
            for scan in [np.linspace(0.95, 1.05, 101)]
        ]
        roughness = np.abs(np.diff(lines, 4)).max()
        print(f"  the largest fourth difference, over 5% either way in each parameter: {roughness:.2g}")
    yield "the truncated filter is smooth", result.converged and roughness < 0.01
    yield "the default fit goes on to it", abs(fit("q", 5, US).llf - result.llf) < NESTING_TOLERANCE


GROUPS = {group.__name__: group for group in (printed, extensions, many, classic, bolder, cliffs)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"only these of: {', '.join(GROUPS)}")
    groups = parse_with_device(parser).groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"unknown group {min(unknown)}")
    warnings.simplefilter("ignore", jc.JaxcascadeWarning)
    checks = [check for group in groups for check in GROUPS[group]()]
    print("".join(f"\n{'ok    ' if passed else 'MISSED'} {text}" for text, passed in checks))
    return int(not all(passed for _, passed in checks))


if __name__ == "__main__":
    raise SystemExit(main())
