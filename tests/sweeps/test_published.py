"""Sweeps of the working paper's data. `make bench-sweeps` runs all its counts and weeks."""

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
