import math

import pytest

import jaxcascade as jc
from jaxcascade.sweeps.jobs import Fit, Options
from jaxcascade.sweeps.run import Resources
from jaxcascade.sweeps.spec import specify


def made_up(panel, models, factors, windows, gain=lambda entry: 0.0, changes=None):
    """A sweep with stated likelihoods, which costs no fit. A model of n factors counts n free parameters."""
    spec = specify(models, panel, factors, windows, Options(None, None, None, 0, None), None)
    fits = {}
    for place, entry in enumerate(spec.agenda()):
        model, nobs = entry.model, entry.window.dates - entry.model.burn_in
        fields = {"params": dict.fromkeys(model.names, 0.0123456), "llf": 10 * nobs + gain(entry), "converged": True}
        fields |= {"nobs": nobs, "free": model.factors}
        change = (changes or {}).get(place, {})
        if change is not None:
            fits[place] = Fit("") if change == "failed" else Fit("", **fields | change)
    return jc.SweepResult(spec, fits, None, Resources())


def rows_of(text):
    """The first block's rows, each with its mark."""
    return [[line[0], *line[1:].split()] for line in text.split("\n\n")[1].splitlines()[1:]]


def prose(text):
    return " ".join(text.split())


def test_the_lowest_bic_is_marked_and_not_the_highest_likelihood(zeros):
    runs = made_up(zeros, "cascade", [2, 3, 4], None, lambda entry: {2: 0, 3: 10, 4: 11}[entry.model.factors])
    rows = rows_of(runs.summary(width=80))
    assert [row[:2] for row in rows] == [[" ", "2"], ["*", "3"], [" ", "4"]]
    assert rows[1][2:] == [f"{3 * math.log(157) - 2 * 1580:.2f}", "1580.00", *["0.0123"] * 6]


def test_each_window_has_its_own_best(zeros):
    windows = jc.expanding(120, 20)
    runs = made_up(zeros, "cascade", [2, 3], windows, lambda x: 9 * (x.model.factors == 3 and x.window.stop > 120))
    text, ends = runs.summary(width=80), [f"{date:%Y-%m-%d}" for date in zeros.rates.index[[119, 139, 159]]]
    assert [row[1:3] for row in rows_of(text) if row[0] == "*"] == [["2", ends[0]], ["3", ends[1]], ["3", ends[2]]]
    assert "3 expanding windows" in text
    assert "cascade(3) in 2 windows, cascade(2) in 1 window" in prose(text)


def test_models_that_count_different_dates_are_ranked_apart(zeros):
    text = made_up(zeros, ["cascade", "a0"], [2, 3], None).summary(width=80)
    best = [(row[1], row[2], row[5]) for row in rows_of(text) if row[0] == "*"]
    assert best == [("cascade", "2", "157"), ("a0", "2", "159")]
    assert "count different dates" in prose(text)
    assert "*" not in made_up(zeros, ["cascade", "a0"], 2, None).summary()


def test_a_fit_that_failed_or_stopped_is_flagged_and_never_best(zeros):
    changes = {0: "failed", 1: {"converged": False, "llf": 1e4}, 4: None}
    text = made_up(zeros, "cascade", range(2, 7), None, changes=changes).summary(width=80)
    assert [row[0] for row in rows_of(text)] == ["!", "!", "*", " "]
    assert rows_of(text)[0] == ["!", "2"]
    assert "2 of 4 fits" in prose(text)
    assert "lacks 1 fit," in text
    assert "1 to go" in made_up(zeros, "cascade", 2, None, changes={0: None}).summary()
    assert rows_of(made_up(zeros, "cascade", 2, None, changes={0: "failed"}).summary()) == [["!", "2"]]


@pytest.mark.parametrize("width", [50, 61, 80, 132])
def test_no_line_is_too_long_and_the_full_summary_leaves_nothing_out(width, zeros, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    dates = zeros.rates.index
    runs = made_up(
        zeros, ["cascade-quadratic", "cascade-affine", "a0"], [4, 10], [(None, dates[99]), (dates[30], None)]
    )
    brief, full = runs.summary(), runs.summary(full=True)
    assert width - 12 < max(map(len, f"{brief}\n{full}".splitlines())) <= width
    assert "BIC" in brief.split("\n\n")[1]
    assert "No room for" in brief
    assert full.count("0.01235") == runs.params.count().sum()


def test_a_long_sweep_shows_the_best_of_windows_from_first_to_last(zeros):
    runs = made_up(zeros, "cascade", [2, 3, 4], jc.rolling(60), lambda entry: 20 * (entry.model.factors == 3))
    text = runs.summary(width=80)
    rows = rows_of(text)
    assert [row[:2] for row in rows] == [["*", "3"]] * 40
    assert [rows[0][2], rows[-1][2]] == [f"{date:%Y-%m-%d}" for date in zeros.rates.index[[59, -1]]]
    assert "40 of 303 fits" in text
    assert "cascade(3) in 101 windows" in text
    assert len(rows_of(runs.summary(full=True))) == 303


def test_many_counts_on_one_window_keep_those_of_lowest_bic(zeros):
    runs = made_up(zeros, "cascade", range(1, 61), None, lambda entry: 10 * entry.model.factors)
    rows = rows_of(runs.summary())
    assert [int(row[1]) for row in rows] == list(range(21, 61))
    assert rows[-1][0] == "*"
