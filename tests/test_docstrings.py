"""Every public call documents its arguments and its result, and has an example that runs."""

import doctest
import inspect
import re

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade import kernels, plots
from jaxcascade.returns.findings import Findings
from tests import low_rates, swaptions
from tests.simulated import TRUTH

PUBLIC = {
    f"{module.__name__.removeprefix('jaxcascade')}.{name}".lstrip("."): getattr(module, name)
    for module in (jc, kernels, plots)
    for name in module.__all__
    if callable(getattr(module, name))
}
WITH_PUBLIC_METHODS = (
    jc.Posterior,
    *(jc.Panel, jc.FitResult, jc.BacktestResult, jc.SweepResult, jc.CurveResult, jc.Comparison),
    *(jc.SideBySide, jc.VolatilityResult, jc.OptionValue),
    *(jc.Forecast, jc.Scenarios, jc.Curve, jc.Objective, jc.AppliedResult, Findings, jc.LiftOff, jc.ShadowComparison),
)
PUBLIC |= {
    f"{owner.__name__}.{name}": method
    for owner in WITH_PUBLIC_METHODS
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if not name.startswith("_") and callable(method)
}
CALLS = {name: call for name, call in PUBLIC.items() if inspect.isroutine(call) or not inspect.isclass(call)}
EXAMPLES = {name: doc for name, x in PUBLIC.items() if ">>>" in (doc := inspect.getdoc(x) or "")}


def flat_bonds():
    """Six zero-coupon bonds on four month ends, at a flat 3%."""
    flows = pd.DataFrame({"isin": list("ABCDEF"), "amount": 100})
    flows["pay_date"] = pd.to_datetime([f"{2020 + years}-01-15" for years in (1, 2, 3, 5, 7, 10)])
    prices = flows.merge(pd.DataFrame({"date": pd.date_range("2020-01-31", periods=4, freq="ME")}), how="cross")
    prices["dirty_price"] = 100 * np.exp(-0.03 * (prices["pay_date"] - prices["date"]).dt.days / 365)
    return jc.read_bonds(prices[["date", "isin", "dirty_price"]], flows)


@pytest.fixture(scope="module")
def given(zeros):
    """The names that an example may use, as docs/api.md lists them. Each is made when one first needs it."""
    model = jc.Cascade(3)
    makers = {
        "result": lambda: jc.fit(model, zeros),
        "test": lambda: jc.backtest(model, zeros, refit="never", horizons=[1, 4]),
        "curves": lambda: jc.fit_curves("nelson-siegel", flat_bonds()),
        "posterior": lambda: jc.sample(jc.fit(model, zeros), 100, 2, warmup=100, stationary=True),
        "volatilities": swaptions.quotes,
        "volatility": swaptions.fitted,
        "bounded": low_rates.fitted,
        "compared": low_rates.compared,
        "runs": lambda: jc.sweep(model, zeros, factors=[2, 3], windows=jc.expanding(150, 10)),
    }
    known = {"jc": jc, "kernels": kernels, "plots": plots, "np": np, "pd": pd, "jax": jax, "jnp": jnp}
    known |= {"model": model, "params": TRUTH, "panel": zeros}

    def for_example(text):
        code = "".join(example.source for example in doctest.DocTestParser().get_examples(text))
        known.update(
            {name: make() for name, make in makers.items() if name not in known and name in re.split(r"\W", code)}
        )
        return dict(known)

    return for_example


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_documents_its_arguments_its_result_and_an_example(name):
    doc, signature = inspect.getdoc(CALLS[name]) or "", inspect.signature(CALLS[name])
    described = {word for names in re.findall(r"^    ([\w*, ]+):", doc, re.M) for word in re.findall(r"\w+", names)}
    arguments = [x for x in signature.parameters if x != "self"]
    is_feature = name.startswith(
        ("FitResult.", "AppliedResult.", "VolatilityResult.")
    )  # whose first argument is the result itself
    assert set(arguments[is_feature and arguments[:1] == ["result"] :]) <= described
    assert ("Returns:" in doc or "Yields:" in doc) != (signature.return_annotation is None)
    assert "Example:\n    >>>" in doc


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.filterwarnings("ignore::jaxcascade.JaxcascadeWarning")
def test_an_example_gives_what_it_shows(name, given, zeros, tmp_path, monkeypatch, request):
    if "fetch(" in EXAMPLES[name]:
        request.getfixturevalue("server")  # a mock on loopback, so that no example reaches a publisher
    monkeypatch.chdir(tmp_path)
    zeros.rates.to_csv("rates.csv")
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], given(EXAMPLES[name]), name, None, None)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
