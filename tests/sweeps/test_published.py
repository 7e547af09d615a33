"""Sweeps of the working paper's data. `make bench-sweeps` runs all its counts and weeks."""

import dataclasses

import pytest

import jaxcascade as jc
from benchmarks.sweeps import BOUNDS, PANEL, authors_fits
from jaxcascade import reference

pytestmark = pytest.mark.slow


def test_padded_counts_that_start_from_their_neighbours_reach_the_best_known_optima(shared):
    """Nine factors peak at a theta of 0.2, far from eight's."""
    table = jc.sweep("cascade", shared.panel(PANEL), factors=[8, 9], bounds=BOUNDS).table
    assert table["converged"].all()
    for factors, llf in table[["factors", "llf"]].itertuples(index=False):
        assert llf > shared.golden_case("optima", "cascade", factors, PANEL)["loglik"] - 0.5


@pytest.mark.filterwarnings("ignore::jaxcascade.BoundWarning")
def test_weekly_fits_follow_the_change_of_mode_in_1999(shared):
    """The mode that leads in July is overtaken within weeks, and no search is made after the first."""
    panel = shared.panel(PANEL, end="1999-11-03")
    runs = jc.sweep("cascade", panel, factors=15, windows=jc.expanding("1999-07-07"), bounds=BOUNDS)
    table, authors = runs.table, authors_fits(shared.panel(PANEL))[78:96]
    assert runs.details["searched"].tolist() == [True] + [False] * 17
    assert table["converged"].all()
    for (end, llf), (window, params) in zip(table[["end", "llf"]].itertuples(index=False), authors, strict=True):
        assert end == window.rates.index[-1]
        assert llf > reference.loglik(15, window, params) - 1e-4


@pytest.mark.filterwarnings("ignore::jaxcascade.BoundWarning")
@pytest.mark.parametrize("strategy", ["looped", "vmapped"])
@pytest.mark.parametrize(("factors", "dates"), [(5, 444), (9, 374), (10, 480), (12, 470), (16, 422)])
def test_a_lower_mode_is_followed_until_it_overtakes(factors, dates, strategy, shared):
    """The first forms in 2002, over 200 below the best, and leads by 153 ten months later.

    With ten factors a peak in theta forms beside the best, and leads by 1.
    In 2001 the others rise from 26, 2 and 6 below the best, and by these dates lead by 14, 29 and 2.
    """
    panel = shared.panel(PANEL)
    panel = dataclasses.replace(panel, rates=panel.rates[:dates])
    runs = jc.sweep("cascade", panel, factors=factors, windows=jc.expanding(330), bounds=BOUNDS, strategy=strategy)
    assert runs.details["searched"].sum() == 1
    assert runs.table["llf"].iloc[-1] > jc.fit(jc.Cascade(factors), panel, bounds=BOUNDS).llf - 0.01
