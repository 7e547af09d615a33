import dataclasses
import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jaxcascade as jc
from jaxcascade import plots
from tests import low_rates, swaptions
from tests.report.awkward import LABELS
from tests.report.enlarged import with_twenty_factors
from tests.report.figures import curves, drawn, words

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.CredibilityWarning")  # a cascade's premium is constant

# For each plot: its arguments, and the units on its two axes.
CASES = {
    "rates": (lambda get: [get("awkward")], "Date", "percent"),
    "fitted": (lambda get: [get("fit")], "Date", "percent"),
    "residuals": (lambda get: [get("fit")], "Date", "bp"),
    "pricing_errors": (lambda get: [get("fit")], "basis points", ""),
    "factors": (lambda get: [get("fit")], "Date", "decimals"),
    "half_lives": (lambda get: [get("fit")], "Half-life", ""),
    "profile": (lambda get: [get("fit").profile("sigma")], "sigma", "Log likelihood"),
    "forecast": (lambda get: [get("fit").forecast(8), LABELS[1]], "Date", "percent"),
    "curve": (lambda get: [get("fit").curve(), "forward"], "years", "percent"),
    "curve_history": (lambda get: [get("fit").curve_history(10)], "Date", "percent"),
    "decomposition": (lambda get: [get("fit").decompose(10)], "Date", "Percent"),
    "policy_path": (lambda get: [get("fit")], "Date", "percent"),
    "premium_history": (lambda get: [get("history")], "Date", "percent"),
    "premia": (lambda get: [[get("fit"), get("moving")]], "Date", "percent"),
    "shadow_rate": (lambda get: [low_rates.fitted()], "Date", "percent"),
    "shadow_rates": (lambda get: [low_rates.compared()], "Date", "percent"),
    "liftoff": (lambda get: [low_rates.fitted().liftoff()], "Months", "percent"),
    "liftoff_history": (lambda get: [low_rates.fitted().liftoff_history()], "Date", "Months"),
    "volatility_surface": (lambda get: [swaptions.fitted()], "years", "bp"),
    "variances": (lambda get: [swaptions.fitted()], "Date", "bp"),
    "surveys": (lambda get: [get("surveyed")], "Date", "percent"),
    "responses": (lambda get: [get("fit").responses()], "Horizon", "per unit"),
    "convergence": (lambda get: [get("fit").convergence()], "Number of factors", "Percent"),
    "scenarios": (lambda get: [get("fit").simulate(8, 200)], "Date", "percent"),
    "sensitivities": (lambda get: [get("fit").price({5: 100})], "1 bp, in currency", ""),
    "criterion": (lambda get: [get("runs")], "Number of factors", "BIC"),
    "chosen_factors": (lambda get: [get("runs")], "End of the window", "Factors"),
    "estimates": (lambda get: [get("runs"), "sigma_e"], "End of the window", "percent"),
    "forecast_errors": (lambda get: [get("test")], "basis points", ""),
    "predictive_variation": (lambda get: [get("test")], "percent", ""),
    "cumulative_gain": (lambda get: [get("test")], "Origin", "percent"),
}


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_draws_on_the_given_axes_with_units_and_changes_no_setting(name, ax, request):
    arguments, x, y = CASES[name]
    settings, figures = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    assert drawn(getattr(plots, name)(*arguments(request.getfixturevalue), ax=ax)) is ax
    assert x in ax.get_xlabel()
    assert y in " ".join(axes.get_ylabel() for axes in [ax, *ax.child_axes])
    assert ax.has_data()
    if legend := ax.get_legend():
        assert (
            0 <= legend.get_window_extent().y0 < legend.get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0
        )
    assert ax.figure.axes == [ax]
    assert (dict(matplotlib.rcParams.copy()), pyplot.get_fignums()) == (settings, figures)
    with pytest.raises(jc.InputError, match="cannot show a str"):
        getattr(plots, name)("run.npz", *arguments(request.getfixturevalue)[1:])
    assert pyplot.get_fignums() == figures


def test_without_axes_a_plot_opens_a_figure_that_a_notebook_shows(fit):
    ax = plots.rates(fit)
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)


def test_labels_stay_text(fit, ax):
    in_legend = drawn(plots.rates(fit, ax=ax)).get_legend().get_texts()
    as_ticks = drawn(plots.pricing_errors(fit, ax=Figure().add_subplot())).get_yticklabels()
    for texts in (in_legend, as_ticks):
        shown = words(texts)
        assert [*shown[:3], shown[5]] == [*LABELS[:3], LABELS[5]]
        assert shown[3][1:].startswith(("年", "\\u5e74"))  # by whether a font of this machine has it
        assert shown[4] == '"><img s…wwwwwww (5y)'
        assert shown[6] == "20y\\x1b\\ud800"
        assert not any(text.get_parse_math() for text in texts)


def test_a_letter_that_the_font_lacks_comes_from_another(zeros, ax):
    panel = dataclasses.replace(zeros, rates=zeros.rates.rename(columns={"3m": "3m 𝒜"}))  # matplotlib's STIX has it
    text = drawn(plots.rates(panel, ax=ax)).get_legend().get_texts()[0]
    assert text.get_text() == "3m 𝒜"
    assert len(text.get_fontfamily()) > 1


def test_a_rate_between_two_gaps_is_drawn(zeros, ax):
    rates = zeros.rates.copy()
    rates.iloc[1::2] = np.nan
    dots = plots.rates(dataclasses.replace(zeros, rates=rates), "1y", ax=ax).lines[1]
    assert_array_equal(dots.get_ydata(), rates["1y"].dropna())


def test_the_errors_are_in_basis_points_and_leave_out_the_uncounted_dates(fit, ax):
    errors = 100 * (fit.panel.rates - fit.fitted).to_numpy()[3:]
    assert_allclose(plots.residuals(fit, ax=ax).collections[0].get_array().filled(np.nan), errors.T)
    bars = plots.pricing_errors(fit, ax=Figure().add_subplot())
    assert_allclose([bar.get_width() for bar in bars.patches], np.sqrt(np.nanmean(errors**2, axis=0)))
    assert_allclose(bars.lines[0].get_xdata(), np.nanmean(errors, axis=0))


def test_half_lives_follow_the_ladder_of_speeds(fit, ax):
    speeds = fit.params["kappa1"] * fit.params["b"] ** np.arange(3)
    assert_allclose([line.get_xdata()[0] for line in plots.half_lives(fit, ax=ax).lines], np.log(2) / speeds)
    found = fit.quantities()
    whisker = plots.half_lives(found, ax=Figure().add_subplot()).collections[1].get_segments()[0]
    assert_allclose(whisker[:, 0], found.loc["half_life_x2", ["lower", "upper"]].tolist())
    assert dict(zip(words(ax.get_xticklabels()), ax.get_xticks(), strict=True))["1\nyear"] == 1


def test_twenty_factors_have_lanes_and_labels_that_do_not_touch_at_the_width_of_a_phone(fit):
    result = with_twenty_factors(fit)
    ax = drawn(plots.factors(result, ax=Figure((3.7, 6), layout="constrained").add_subplot()))
    assert words(ax.get_yticklabels()) == list(result.factors)
    for lane, (line, (_, factor)) in enumerate(zip(ax.lines, result.factors.items(), strict=True)):
        assert np.abs(line.get_ydata() - lane).max() < 0.5
        assert_allclose(np.corrcoef(line.get_ydata(), factor)[0, 1], -1)  # the axis runs downwards
        low, high = map(float, words(ax.child_axes[0].get_yticklabels())[lane].replace("−", "-").split(" to "))
        assert_allclose([low, high], [factor.min(), factor.max()], atol=0.05 * np.ptp(factor))
    assert ax.yaxis_inverted()
    for labels in (ax.get_yticklabels(), ax.child_axes[0].get_yticklabels()):
        boxes = [text.get_window_extent() for text in labels]
        assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_a_fan_holds_the_intervals_on_the_dates_of_their_outcomes(fit, ax):
    dates, name = fit.panel.rates.index, LABELS[5]
    made = fit.forecast(8, origin=dates[-4])
    observed, centre = curves(plots.forecast(made, history=10, ax=ax))
    assert_array_equal(observed.get_ydata(), fit.panel.rates[name].iloc[-13:])
    assert_array_equal(centre.get_ydata(), made.mean[name])
    assert_array_equal(centre.get_xdata(), pd.date_range(dates[-3], periods=8, freq="7D"))
    for shape, z in zip(ax.collections, (1.959964, 1.281552, 0.674490), strict=True):
        assert_allclose(shape.get_paths()[0].vertices[:, 1].max(), (made.mean + z * made.std)[name].max(), rtol=1e-6)


def test_the_area_under_the_bootstraps_steps_gives_the_quotes(fit, ax):
    curve = fit.curve()
    model, steps = curves(plots.curve(curve, "forward", ax=ax))
    assert_array_equal(model.get_ydata(), curve.table["forward"])
    years, forwards = steps.get_path().vertices.T
    for _, quote in curve.quotes.dropna().iterrows():
        inside = years <= quote["maturity"] + 1e-9
        assert_allclose(np.trapezoid(forwards[inside], years[inside]) / quote["maturity"], quote["observed"])
    dots = plots.curve(curve, ax=Figure().add_subplot()).lines[-1]
    assert_array_equal(dots.get_xydata(), np.c_[fit.panel.maturities, fit.panel.rates.iloc[-1]])


def test_the_drawn_parts_add_up_to_the_yield_and_a_premium_keeps_its_band(fit, ax):
    table = fit.decompose(10)
    whole, *parts = (line.get_ydata() for line in curves(plots.decomposition(table, ax=ax)))
    assert_allclose(sum(parts), whole)
    alone = plots.decomposition(table, "premium", ax=Figure().add_subplot())
    ends = alone.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([ends.min(), ends.max()], [table["premium_lower"].min(), table["premium_upper"].max()])


def test_the_fan_of_scenarios_holds_its_share_of_the_paths(fit, ax):
    made = fit.simulate(8, 200)
    last = made.to_numpy().rates[:, -1, 4]
    plots.scenarios(made, 5, paths=2, ax=ax)
    assert ax.get_ylabel() == "5y zero rate under P, percent"
    assert_allclose([line.get_ydata()[-1] for line in ax.lines], [np.median(last), *last[:2]])
    for shape, share in zip(ax.collections, (0.95, 0.8, 0.5), strict=True):
        x, y = shape.get_paths()[0].vertices.T
        assert np.mean((y[x == x.max()].min() <= last) & (last <= y[x == x.max()].max())) == pytest.approx(share)


def test_sensitivities_are_bars_by_quote_or_factor(fit, ax):
    valued = fit.price({5: 100})
    assert_allclose([bar.get_width() for bar in plots.sensitivities(valued, ax=ax).patches], valued.by_quote)
    by_factor = plots.sensitivities(valued, "factor", ax=Figure().add_subplot())
    assert words(by_factor.get_yticklabels()) == ["x1", "x2", "x3"]
    assert_allclose([bar.get_width() for bar in by_factor.patches], valued.by_factor)


def test_a_sweep_shows_its_last_window_and_each_estimate_at_its_windows_end(runs, ax):
    table = runs.table
    last = table[table["end"] == table["end"].max()]
    line, ring = plots.criterion(runs, "llf", ax=ax).lines[:2]
    assert_array_equal(line.get_xydata(), last[["factors", "llf"]])
    assert ring.get_ydata() == last["llf"].max()
    first = plots.criterion(runs, "llf", end=table["end"].min(), ax=Figure().add_subplot()).lines[0]
    assert_array_equal(first.get_ydata(), table[table["end"] == table["end"].min()]["llf"])

    own = table[table["factors"] == table["factors"].max()]
    path = plots.estimates(runs, "sigma", factors=own["factors"].iloc[0], ax=Figure().add_subplot()).lines[0]
    assert_array_equal(path.get_xdata(), own["end"])
    assert_array_equal(path.get_ydata(), own["sigma"])
    bic = runs.details.pivot(index="end", columns="factors", values="bic")
    assert_array_equal(plots.chosen_factors(runs, ax=Figure().add_subplot()).lines[0].get_ydata(), bic.idxmin(axis=1))


def test_the_cumulative_gain_ends_at_the_predictive_variation(test, ax):
    ends = [line.get_ydata()[-1] for line in curves(plots.cumulative_gain(test, ax=ax))]
    assert_allclose(ends, test.overall["predictive_variation"])
    assert words(ax.get_legend().get_texts()) == ["1 week", "4 weeks", "13 weeks"]
    (line,) = curves(plots.cumulative_gain(test, 4, LABELS[2], ax=Figure().add_subplot()))
    assert_allclose(line.get_ydata()[-1], test.predictive_variation.loc[4, LABELS[2]])
    for plot, table in ((plots.forecast_errors, test.rmse), (plots.predictive_variation, test.predictive_variation)):
        assert_array_equal([line.get_xdata() for line in curves(plot(test, ax=Figure().add_subplot()))], table)


def test_a_bad_choice_names_the_good_ones(fit, runs, test, zeros, ax):
    for call, message in [
        (lambda: plots.rates(zeros, "7y", ax=ax), "no series '7y'. Choose from: \"3m\""),
        (lambda: plots.rates(zeros, [], ax=ax), "No series is given"),
        (lambda: plots.rates(zeros, ax=[ax]), "one matplotlib Axes"),
        (lambda: plots.forecast(fit.forecast(2), LABELS[:2], ax=ax), "one series"),
        (lambda: plots.forecast_errors(test, 2, ax=ax), "no horizon 2"),
        (lambda: plots.decomposition(fit.factors, ax=ax), "result.decompose"),
        (lambda: plots.responses(fit.quantities(), ax=ax), "result.responses"),
        (lambda: plots.convergence(fit.convergence(), ["long_yield", "max_sharpe"], ax=ax), "differ in their units"),
        (lambda: plots.criterion(runs, "BIC", ax=ax), "Did you mean 'bic'"),
        (lambda: plots.criterion(runs, end="1999", ax=ax), "The first ends on"),
        (lambda: plots.estimates(runs, "kappa", ax=ax), "Did you mean 'kappa1'"),
        (lambda: plots.estimates(runs, "b", factors=19, ax=ax), "no number of factors 19"),
        (lambda: plots.estimates(jc.backtest("random-walk", zeros), "b", ax=ax), "a baseline no parameters"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            call()
