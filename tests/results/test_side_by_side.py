import csv
import dataclasses
import datetime
import io
import json
import math
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import norm

import jaxcascade as jc
from jaxcascade.estimation.inference import COVARIANCES
from jaxcascade.models import MODELS
from jaxcascade.results.typesetting.symbols import symbol_of
from tests import tex
from tests.cli.running import run
from tests.report.pages import cells_of
from tests.results.stated import stated

NUMBERS = {
    "kappa1": (0.081234, 0.004567),
    "b": (4.5, 2.0),
    "sigma": (1.23456e-5, 6.78e-7),
    "theta": (0.04, 0),
    "theta_q": (-0.0612, 0.0349),
    "sigma_e": (0.030049, 0.00099),
}
AWKWARD = ["=1+1", r"\input{x} 5% & $1 #a_b^~", "<script>x</script>", "[1]*", "θΣ fixed", "a\x1b[31m\nb"]


class Own(jc.Model):
    name = "own"
    own_parameters = tuple(map(jc.Parameter, ("kappa", "decay", "my_rate%", "kappa_1", "kappa1")))

    def bonds(self, *_):
        raise NotImplementedError

    dynamics = diffusion = bonds


@pytest.fixture(scope="module")
def fits(zeros):
    return {
        "A": stated(jc.Cascade(3), zeros, NUMBERS, fixed=["theta"]),
        "B": stated(jc.get_model("a0", 2), zeros, {"phi": (0, 0)}, at_bound=["phi"], unidentified=["mu_p"], skipped=1),
        "C": stated(jc.Cascade(2), zeros, converged=False),
    }


@pytest.fixture(scope="module")
def real(zeros):
    return jc.fit(jc.Cascade(3), zeros)


def words(table, **options):
    return [line.split() for line in table.summary(**{"greek": True, "width": 200} | options).splitlines()]


def sheet_of(table, folder):
    table.export(folder / "t.xlsx")
    return openpyxl.load_workbook(folder / "t.xlsx").active


def test_a_table_reads_as_one_written_by_hand(fits):
    lines = words(jc.tabulate(fits["A"], stars=True))
    assert lines[1] == ["cascade(3)"]
    assert [" ".join(line) for line in lines[3:14]] == [
        *("κ₁ 0.0812***", "(0.0046)", "b 4.5**", "(2.0)", "σ 1.235e-5***", "(0.068e-5)", "θ 0.04 [f]"),
        *("θ_Q -0.061*", "(0.035)", "σ_e 0.03005***", "(0.00099)"),
    ]
    foot = {" ".join(line[:-1]): line[-1] for line in lines[15:23]}
    dates = fits["A"].panel.rates.index
    assert foot == {
        "First date": f"{dates[0]:%Y-%m-%d}",
        "Last date": f"{dates[-1]:%Y-%m-%d}",
        "Dates counted": "160",
        "Free parameters": "5",
        "Log likelihood": "1600.00",
        "AIC": "-3190.00",
        "BIC": f"{5 * math.log(160) - 3200:.2f}",
        "Mean RMSE (bp)": "3.00",
    }
    points = {line.index(".") for line in jc.tabulate(fits["A"]).summary(greek=True).splitlines()[3:14]}
    assert len(points) == 1


@pytest.mark.parametrize(
    ("value", "error", "digits", "shown"),
    [
        (1.23456, 0.0996, 2, "1.23 (0.10)"),
        (1.23456, 0.0123, 1, "1.23 (0.01)"),
        (1.23456, 0.0123, 3, "1.2346 (0.0123)"),
        (-0.0001, 0.25, 2, "0.00 (0.25)"),
        (1234.56, 345.6, 2, "1235 (346)"),
        (2.5e7, 1.25e6, 3, "2.500e7 (0.125e7)"),
        (0.5, 3e-14, 2, "0.5000000000 (3.0e-14)"),
        (0.0, 0.0, 2, "0 (0)"),
    ],
)
def test_the_error_sets_the_digits(value, error, digits, shown, zeros):
    fit = stated(jc.Cascade(3), zeros, {"theta": (value, error)})
    lines = words(jc.tabulate(fit, digits=digits, parameters="theta"))
    assert f"{lines[3][1]} {lines[4][0]}" == shown


def test_models_share_rows_and_each_missing_error_is_explained(fits):
    table = jc.tabulate(fits)
    assert table.params.index.tolist() == [
        *("kappa1", "b", "kappa", "mu_q", "mu_p", "sigma", "theta", "theta_q", "phi", "sigma_e")
    ]
    lines = words(table)
    assert lines[1] == ["A", "B", "C", "[c]"]
    for row in (["μ_P", "0.5000", "[u]"], ["φ", "0", "[b]"], ["θ", "0.04", "[f]", "0.5000"]):
        assert row in lines
    assert ["Model", "cascade(3)", "a0(2)", "cascade(2)"] in lines
    assert [note[:3] for note in table.notes[-4:]] == ["[f]", "[b]", "[u]", "[c]"]
    assert not any("[f]" in note for note in jc.tabulate(fits, parameters="b").notes)
    assert "*" not in table.summary()


def test_the_notes_give_units_and_say_when_likelihoods_do_not_compare(fits, zeros, swaps):
    def notes(*results, **options):
        return " ".join(jc.tabulate(*results, **options).notes)

    assert "do not compare" not in notes(fits["A"], fits["C"]) + notes(fits, statistics="rmse")
    assert "count different dates" in notes(fits)
    assert "different data" in notes(fits["A"], stated(jc.Cascade(3), swaps))
    other = stated(jc.get_model("dns", errors="per-maturity"), zeros, later_dates=2, method="a guess")
    for expected in (
        "cascade(3): Speeds, means and volatilities are in decimals a year.",
        "dns(3): Factors are in decimals; φ and σ are per date.",
        "σ_e is in percent",
        "dns(3): Pricing errors are numbered by series, from 3m to 20y.",
        "dns(3): Estimated by a guess.",
        f"dns(3): Estimated on the dates up to {zeros.rates.index[-3]:%Y-%m-%d}",
    ):
        assert expected in notes(fits["A"], other)


@pytest.mark.parametrize("kind", [None, *COVARIANCES])
def test_every_kind_of_error_is_the_fits_own(kind, real):
    table, errors = jc.tabulate(real, cov_type=kind), np.sqrt(np.diag(real.cov_params(kind)))
    assert table.bse["cascade(3)"].tolist() == pytest.approx(errors)
    printed = [float(line[0].strip("()")) for line in words(table)[4:15:2]]
    assert printed == pytest.approx(errors, rel=0.05)


def test_another_kind_changes_the_stars_and_the_note(fits, real):
    table = jc.tabulate(fits["A"], cov_type="hac", stars=True)
    assert ["b", "4.5"] in words(table)
    assert table.pvalues.loc["b"].item() == pytest.approx(2 * norm.sf(4.5 / 4))
    assert "Newey-West with 4 lags" in table.notes[0]
    assert ["b", "4.500", "[n]"] in words(jc.tabulate(fits["A"], cov_type="opg"))
    assert jc.tabulate(real, cov_type="hac", lags=9).bse.iat[0, 0] ** 2 == pytest.approx(
        real.cov_params("hac", lags=9).iat[0, 0]
    )


@pytest.mark.parametrize("name", MODELS)
def test_every_built_in_parameter_has_a_symbol_of_its_own(name, zeros):
    settings = {"premium": "full"} if name == "cascade-premium" else {}
    model = stated(jc.get_model(name, **settings), zeros).model
    symbols = [symbol_of(parameter, model) for parameter in [*model.names, "sigma_s1", "lower_bound"]]
    assert all(symbol.letter for symbol in symbols)
    assert len({symbol[1:] for symbol in symbols}) == len({symbol.name for symbol in symbols})


@pytest.mark.parametrize(
    ("model", "name", "text", "latex"),
    [
        ("a0-3c", "mu_q1", "μ_Q,1", r"\mu_{Q,1}"),
        ("acm", "lambda1_12", "λ_1,12", r"\lambda_{1,12}"),
        ("acm", "mean2", "x̄₂", r"\bar{x}_{2}"),
        ("jsz", "k_inf", "k_∞", r"k_{\infty}"),
        ("essentially-affine", "a_gamma21", "a_γ,21", r"a_{\gamma,21}"),
        ("dns", "decay", "λ", r"\lambda"),
        ("krippner", "lower_bound", "r_LB", r"r_{\mathrm{LB}}"),
    ],
)
def test_a_symbol_is_written_in_each_medium(model, name, text, latex, zeros):
    table = jc.tabulate(stated(jc.get_model(model), zeros), parameters=name)
    assert words(table)[3][0] == text
    assert f"\n${latex}$ & $0$ & $.50$ \\\\\n& $(0$ & $.25)$ \\\\\n" in table.to_latex()


def test_a_users_parameter_keeps_its_name_unless_that_is_a_clear_symbol(zeros):
    table = jc.tabulate(stated(Own(1), zeros))
    assert [line[0] for line in words(table)[3:13:2]] == ["κ", "decay", "my_rate%", "kappa_1", "kappa1"]
    assert "\nmy\\_rate\\% & " in table.to_latex()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp1253", "utf-8"])
def test_a_terminal_without_the_symbols_gets_names(encoding, fits, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    print(jc.tabulate(fits, stars=True), flush=True)
    printed = stream.buffer.getvalue().decode(encoding)
    assert (printed.isascii(), "kappa1" in printed) == (encoding != "utf-8",) * 2


def test_many_fits_go_into_blocks_that_fit(fits):
    names = [f"fit{i}" for i in range(7)] + ["国債" * 20]
    text = jc.tabulate(dict.fromkeys(names, fits["A"])).summary(width=60)
    assert max(len(line) + line.count("国") + line.count("債") for line in text.splitlines()) <= 60
    assert (text.count("(0.0046)"), text.count("国")) == (8, 20)
    first, second = jc.tabulate(dict.fromkeys("12", fits["A"]) | {"3": fits["B"]}).summary(width=60).split("\n\n")
    assert ("(0.0046)" in first, "[u]" in second, "_P" in first or "mu_p" in first) == (True, True, False)


def test_excel_holds_unrounded_numbers_under_formats(fits, tmp_path):
    rows = list(sheet_of(jc.tabulate(fits["A"], stars=True), tmp_path).iter_rows())
    cells = [(label.value, cell.value, cell.number_format) for label, cell in rows]
    assert cells[1:3] == [("κ₁", 0.081234, '0.0000"***"'), (None, pytest.approx(0.004567), r"\(0.0000\)")]
    assert cells[5:7] == [("σ", 1.23456e-5, '0.000E+00"***"'), (None, pytest.approx(6.78e-7), r"\(0.0E+00\)")]
    assert cells[7] == ("θ", 0.04, '0.00" [f]"')
    assert isinstance(cells[12][1], datetime.datetime)
    assert ("Log likelihood", 1600, "0.00") in cells
    assert cells[-1][0].startswith("[f] Fixed")


def test_csv_has_columns_of_numbers(fits, tmp_path):
    jc.tabulate(fits).export(tmp_path / "t.csv")
    read = pd.read_csv(tmp_path / "t.csv", index_col=0)
    assert read.loc["kappa1", ["A", "A std_err"]].tolist() == pytest.approx(NUMBERS["kappa1"])
    assert read.select_dtypes(float).columns.tolist() == ["A", "A std_err", "B", "B std_err", "C", "C std_err"]
    assert (read.at["llf", "B"], read.at["model", "B note"]) == (1590, "a0(2)")
    assert read.at["theta", "A note"].startswith("Fixed")
    assert "did not converge" in read.at["b", "C note"]


def test_a_notebook_shows_symbols_and_errors(fits):
    page = jc.tabulate(fits["A"])._repr_html_()
    assert "<i>θ</i><sub>Q</sub>" in page
    assert cells_of(page)[1:3] == [["κ 1", "0.0812"], ["", "(0.0046)"]]
    assert "(0.068×10<sup>−5</sup>)" in page


def test_a_users_text_stays_text(fits, tmp_path):
    table = jc.tabulate(dict(zip(AWKWARD, [*fits.values()][:2] * 3, strict=True)))
    assert "\x1b" not in table.summary() + table.to_latex() + table._repr_html_()
    assert "<script" not in table._repr_html_()
    assert r"\input" not in table.to_latex(caption=AWKWARD[1])
    assert [cell.value for cell in sheet_of(table, tmp_path)[1][1:6]] == AWKWARD[:5]
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "t.xlsx").read("xl/worksheets/sheet1.xml")
    table.export(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[1:4] == ["'=1+1", "'=1+1 std_err", "'=1+1 note"]


def test_fits_are_named_as_in_a_comparison(fits):
    a, b = fits["A"], fits["B"]
    assert list(jc.tabulate([a, b, a]).params) == ["cascade(3) #1", "a0(2)", "cascade(3) #3"]
    assert list(jc.tabulate({1995: a}).params) == ["1995"]
    assert list(jc.tabulate({1: a, "1": b, "1 #1": a}).params) == ["1 #1 #1", "1 #2", "1 #1 #3"]
    assert jc.tabulate(a, b, parameters=["sigma", "mu_*", "mu_q"]).params.index.tolist() == ["sigma", "mu_q", "mu_p"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: jc.tabulate(), "no fit"),
        (lambda fit: jc.tabulate(fit, fit.panel), "Result 2 is a Panel"),
        (lambda fit: jc.tabulate(fit, cov_type="hak"), "Did you mean 'hac'"),
        (lambda fit: jc.tabulate(fit, lags=3), r"cascade\(3\): Lags belong"),
        (lambda fit: jc.tabulate(fit, digits=0), "`digits` is 0"),
        (lambda fit: jc.tabulate(fit, parameters="rho*"), "Unknown parameter 'rho"),
        (lambda fit: jc.tabulate(fit, parameters=[]), "is empty"),
        (lambda fit: jc.tabulate(fit, parameters=3), "Give a name"),
        (lambda fit: jc.tabulate(fit, statistics=["r2"]), "Unknown statistic"),
        (lambda fit: jc.tabulate(fit).summary(width=10), "`width` is 10"),
        (lambda fit: jc.tabulate(fit).to_latex(label="a"), "Give a `caption`"),
        (lambda fit: jc.tabulate(fit).to_latex(caption="a", label="}"), "Use letters"),
        (lambda fit: jc.tabulate(fit).export("t.doc"), "which format"),
        (lambda fit: jc.tabulate(fit).export("t.csv", caption="a"), "are for LaTeX"),
    ],
)
def test_bad_input_is_named(call, message, fits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(jc.InputError, match=message):
        call(fits["A"])
    assert not list(tmp_path.iterdir())


def test_the_command_prints_and_writes(real, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("us.npz", "uk.npz"):
        real.save(name)
    flags = ["--cov", "hac", "--stars", "--out", "t.xlsx", "--out", "t.tex", "--caption", "50%", "--label", "tab:a"]
    status, out, _ = run(capsys, "tabulate", "us.npz", "uk.npz", *flags)
    expected = jc.tabulate({"us": real, "uk": real}, cov_type="hac", stars=True)
    assert (status, out) == (0, f"{expected}\n")
    assert r"\caption{50\%}\label{tab:a}" in (tmp_path / "t.tex").read_text()
    assert openpyxl.load_workbook("t.xlsx").active["C2"].value == pytest.approx(real.params["kappa1"], rel=1e-14)

    out = run(capsys, "tabulate", "us.npz", "--name", "A, B", "--parameters", "theta*,b", "--json")[1]
    assert json.loads(out)["bse"][2] == {"parameter": "b", "A, B": pytest.approx(real.bse["b"])}
    assert {"statistic": "start", "A, B": f"{real.panel.rates.index[0]:%Y-%m-%d}"} in json.loads(out)["statistics"]
    out = run(capsys, "tabulate", "us.npz", "--ascii", "--statistics", "none")[1]
    assert (out.isascii(), "kappa1" in out, "BIC" in out) == (True, True, False)

    for flags, message in [
        (["us.npz"], "named twice"),
        (["--name", "a", "--name", "b"], "one for each file"),
        (["--caption", "a", "--out", "t.csv"], "need --out with a .tex"),
        (["--out", "t.csv", "--out", "u.tex", "--label", "a"], "Give a `caption`"),
    ]:
        status, _, err = run(capsys, "tabulate", "us.npz", *flags)
        assert (status, message in err, (tmp_path / "t.csv").exists()) == (2, True, False), err


@pytest.mark.slow
@pytest.mark.skipif(not tex.find(), reason=tex.ABSENT)
class TestCompiled:
    def test_the_page_shows_the_numbers_the_symbols_and_the_caption(self, fits, tmp_path):
        jc.tabulate(fits, stars=True).export(tmp_path / "t.tex", caption="Fits at 95%", label="tab:my_fits")
        page, log = tex.typeset(r"See Table~\ref{tab:my_fits}. \input{t}", tmp_path)
        assert not re.search("Overfull|Missing character|undefined", log)
        compact = re.sub(r"\s", "", page)
        for expected in ("SeeTable1.", "Table1:Fitsat95%", "κ10.0812∗∗∗", "(0.0046)", "θQ−0.061∗", "1.235×10−5"):
            assert expected in compact

    def test_every_model_compiles_and_a_long_table_runs_over_pages(self, zeros, tmp_path):
        tables = [jc.tabulate(stated(jc.get_model(name), zeros)) for name in MODELS]
        page, log = tex.typeset("\n".join(x.to_latex(caption="Fit", longtable=True) for x in tables), tmp_path)
        assert not re.search(r"Overfull \\hbox|Missing character", log)
        assert page.replace(" ", "").count("(0.25)") == sum(len(table.params) for table in tables)
        assert page.count("acm(5)") > 1  # the heading is repeated

    def test_a_users_text_is_printed_and_not_obeyed(self, zeros, tmp_path):
        panel = dataclasses.replace(zeros, rates=zeros.rates.add_prefix("$\\"))
        fit = stated(Own(1, errors="per-maturity"), panel)
        sources = [jc.tabulate({name: fit}, statistics=[]).to_latex() for name in AWKWARD]
        compact = re.sub(r"\s", "", tex.typeset("\n\n".join(sources), tmp_path)[0])
        for expected in ("=1+1", r"\input{x}5%&", "<script>x</script>", "[1]*", "θΣfixed", "rate%", r"\20y"):
            assert expected in compact

    def test_an_exported_frame_compiles_too(self, real, tmp_path):
        real.export(tmp_path / "t.tex")
        assert f"{real.params['b']:.4f}" in tex.typeset(r"\input{t}", tmp_path)[0]
