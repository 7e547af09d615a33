"""`read_volatilities`, on simulated quotes in each layout."""

import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.data.volatilities.labels import convention_in, swaption_in

DATES = pd.bdate_range("2024-01-15", periods=4, name="date")
TERMS = [("3m", "2y"), ("1y", "2y"), ("3m", "10y"), ("1y", "10y")]
QUOTES = pd.DataFrame(80 + np.arange(16.0).reshape(4, 4) / 2, DATES, list(map("".join, TERMS)))
LONG = pd.DataFrame(
    [(date, *terms, QUOTES.loc[date, "".join(terms)]) for date in DATES for terms in TERMS],
    columns=["date", "expiry", "tenor", "vol"],
)
YEARS = {"3m": 0.25, "1y": 1, "2y": 2, "10y": 10}


def assert_quotes(table, wanted=QUOTES):
    assert list(table) == list(wanted)
    assert table.index.tolist() == wanted.index.tolist()
    np.testing.assert_allclose(table, wanted, rtol=1e-12)


@pytest.mark.parametrize(
    ("label", "terms", "convention"),
    [
        ("USSN0110 Curncy", (1, 10), "normal"),
        ("USSV0C2", (0.25, 2), "black"),
        ("EUSV1F5 BBIR Curncy", (1.5, 5), "black"),
        ("bpsn101", (10, 1), "normal"),
        ("JYSN1020 PX_LAST", (10, 20), "normal"),
        ("3M x 2Y (bp)", (0.25, 2), None),
        ("1Yx10Y log-normal", (1, 10), "black"),
        ("black_6m_5y", (0.5, 5), "black"),
        ("6 months into 5 years, Bachelier", (0.5, 5), "normal"),
        ("tenor 10y, expiry 1m", (1 / 12, 10), None),
        ("swap10y_opt3m", (0.25, 10), None),
        ("10y swap, 3m option", (0.25, 10), None),
        ("swap option 1y10y", (1, 10), None),
        ("1,5Y x 10Y", (1.5, 10), None),
        ("0,25x10", (0.25, 10), None),
        ("1y6m x 10y", (1.5, 10), None),
        ("1y6mx10", (1.5, 10), None),
        ("1x10", (1, 10), None),
        ("3mx10", (0.25, 10), None),
        ("EURIBOR 6M 1Y10Y", (1, 10), None),
        ("USD-LIBOR-3M 3M x 2Y normal", (0.25, 2), "normal"),
        ("6m10y 3M Libor", (0.5, 10), None),
        ("1x10 vs 6m", (1, 10), None),
        ("1y 5y Stibor3M", (1, 5), None),
        ("Libor 3m 10y", (0.25, 10), None),
        ("Libor 3m x 10y", (0.25, 10), None),
        ("Euribor 6m10y", (0.5, 10), None),
        *((label, None, None) for label in ("3m x 1y x 10y", "3m 1y x 10y", "1x2x5", "3m1y10y", "EUR 6M 1Y10Y")),
        ("USSW10", None, None),
        ("10y", None, None),
    ],
)
def test_a_label_gives_its_swaption_and_convention(label, terms, convention):
    assert (swaption_in(label), convention_in(label)) == (terms, convention)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (QUOTES.iloc[::-1, ::-1], {"convention": "normal"}),
        (QUOTES.set_axis(["USSN0C2", "USSN012", "USSN0C10", "USSN0110"], axis=1).assign(USSW2=4.0), {}),
        (
            QUOTES.set_axis(pd.MultiIndex.from_tuples(TERMS, names=["expiry", "tenor"]), axis=1),
            {"convention": "normal"},
        ),
        (QUOTES / 1e4, {"convention": "normal"}),
        (QUOTES / 100, {"convention": "normal"}),
        ((QUOTES / np.sqrt(252)).add_suffix(" bp/day"), {}),
        (QUOTES.map("{} bp".format), {}),
        (LONG, {"convention": "normal"}),
        (LONG.pivot(index="date", columns=["tenor", "expiry"], values="vol"), {"convention": "normal"}),
        (LONG.pivot(index=["date", "tenor"], columns="expiry", values="vol").reset_index(), {"convention": "normal"}),
        (LONG.assign(type="N", units="bp/day", vol=LONG["vol"] / np.sqrt(252)), {}),
        ((QUOTES / np.sqrt(252)).map("{} bp".format), {"units": "bp-daily"}),
        (QUOTES.add_suffix(" (bp)"), {}),
        (LONG.rename(columns={"vol": "Normal vol (bp)", "tenor": "Swap Tenor"}), {}),
        (LONG.assign(type="Normal", strike="ATM"), {}),
        (LONG.assign(expiry=LONG["expiry"].map(YEARS), tenor=LONG["tenor"].map(YEARS)), {"convention": "normal"}),
        (
            LONG.assign(expiry=12 * LONG["expiry"].map(YEARS)).rename(
                columns={"expiry": "Expiry (months)", "vol": "nvol"}
            ),
            {},
        ),
        (LONG.pivot(index=["date", "expiry"], columns="tenor", values="vol").reset_index(), {"convention": "normal"}),
        (LONG.assign(ticker="normal " + LONG["expiry"] + LONG["tenor"])[["date", "ticker", "vol"]], {}),
    ],
)
@pytest.mark.parametrize("is_file", [False, True])
def test_every_layout_gives_the_same_quotes(table, options, is_file, tmp_path):
    if is_file:
        table.to_csv(file := tmp_path / "vols.csv", index="date" not in table)
    found = jc.read_volatilities(file if is_file else table, **options)
    assert_quotes(found.normal)
    assert found.black.isna().all(axis=None)
    assert (found.expiries.tolist(), found.tenors.tolist()) == ([0.25, 1, 0.25, 1], [2, 2, 10, 10])


def test_a_normal_quote_displaces_blacks_cell_by_cell(tmp_path):
    normal = QUOTES.mask(np.eye(4, dtype=bool))
    with pd.ExcelWriter(file := tmp_path / "vols.xlsx") as book:
        (QUOTES / 400).to_excel(book, sheet_name="Black")
        normal.to_excel(book, sheet_name="Normal")
    found = jc.read_volatilities(file)
    assert_quotes(found.normal, normal)
    assert_quotes(found.black, (QUOTES / 4).where(normal.isna()))
    assert "so are in decimal" in found.notes[0]


def test_a_title_states_the_convention_and_options_choose_the_cells(tmp_path):
    (file := tmp_path / "vols.csv").write_text("Simulated lognormal volatilities\n" + QUOTES.to_csv())
    found = jc.read_volatilities(file, columns=["1y10y", "3m2y"], start=DATES[1], end=DATES[2])
    assert_quotes(found.black, QUOTES.iloc[1:3, [0, 3]])


def test_rows_of_headings_are_read_by_their_names_and_a_stray_unit_in_a_title_decides_nothing(tmp_path):
    (file := tmp_path / "vols.csv").write_text(
        "Bid less ask - 2 bp\ntenor,10y,10y\nexpiry,3m,1y\n2024-01-15,25,26\n2024-01-16,25,26\n"
    )
    assert jc.read_volatilities(file, convention="black").black.iloc[0].to_dict() == {"3m10y": 25, "1y10y": 26}


def test_a_mid_curve_option_is_not_taken_for_a_swaption():
    others = {"3m x 1y x 10y": 70.0, "2y5y midcurve": 71.0}
    with pytest.warns(jc.DataWarning, match='left out: "3m x 1y x 10y", "2y5y midcurve". A third length.*"vs 6m"'):
        assert_quotes(jc.read_volatilities(QUOTES.add_suffix(" vs 6M").assign(**others), convention="normal").normal)
    with pytest.raises(jc.InputError, match="If it is the floating rate's"):
        jc.read_volatilities(QUOTES.add_prefix("EUR 6M "), convention="normal")


def test_what_is_left_out_is_told():
    others = {"VIX": 20.0, "1y10y +50bp": 99.0, "1y5y shifted Black": 30.0}
    with pytest.warns(jc.DataWarning, match=r'left out: "VIX", "1y10y \+50bp", "1y5y shifted Black"'):
        assert_quotes(jc.read_volatilities(QUOTES.assign(**others), convention="normal").normal)
    with pytest.warns(jc.DataWarning, match="another strike than ATM.*: 16"):
        assert_quotes(
            jc.read_volatilities(
                pd.concat([LONG.assign(strike_offset=x, vol=LONG["vol"] + x) for x in (0, 25)]), convention="normal"
            ).normal
        )
    for table, cause in [
        (QUOTES.assign(**{"1y2y": QUOTES["1y2y"] / 100}), "1y2y have a median of 0.835"),
        (QUOTES.replace(87.5, 875.0), "1y10y on 2024-01-18, from 85.5 to 875"),
        (QUOTES.rename(columns={"3m10y": "10y3m"}), "shorter than a year"),
    ]:
        with pytest.warns(jc.DataWarning, match=cause):
            jc.read_volatilities(table, convention="normal")
    with pytest.warns(jc.DataWarning, match="Zeros are read as missing"):
        assert jc.read_volatilities(QUOTES.replace(80.0, 0.0), convention="normal").normal.count().sum() == 15


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (QUOTES, {}, 'whether "3m2y" is a normal or a Black'),
        (LONG, {}, "normal or a Black"),
        (QUOTES / 16, {"convention": "normal"}, "units of the normal volatilities .* median is 5.23"),
        (QUOTES, {"convention": "black", "units": "bp"}, 'cannot be in "bp"'),
        (QUOTES, {"convention": "lognormal"}, "Choose from: normal, black"),
        (-QUOTES, {"convention": "normal"}, 'column "3m2y": a volatility cannot be negative'),
        (QUOTES.set_axis(["2y", "5y", "10y", "30y"], axis=1), {}, "no swaption at the money among"),
        (
            QUOTES.set_axis(["USSN012", "EUSN012", "USSN015", "USSN025"], axis=1),
            {},
            "of 2 currencies",
        ),
        (LONG.assign(expiry=12 * LONG["expiry"].map(YEARS)), {}, "expiry of 12 .* could be years or months"),
        (
            QUOTES.set_axis(["1y2y bid", "1y2y ask", "1y5y", "2y5y"], axis=1),
            {"convention": "normal"},
            "both the normal",
        ),
        ((QUOTES / 100).add_suffix(" normal (bp)"), {}, "median is 0.83., which cannot be in bp"),
        (QUOTES, {"convention": "normal", "units": "percent"}, "cannot be in percent"),
        (QUOTES.add_suffix(" premium (bp)"), {}, "no swaption at the money"),
        (QUOTES.add_suffix(" black shift 2%"), {}, "no swaption at the money"),
        (LONG.assign(type="black", shift_pct=3), {}, "has no shift"),
        (LONG.assign(strike=np.arange(16) % 3), {}, "no row that is at the money"),
        (LONG.assign(currency=["USD", "EUR"] * 8), {}, 'currencies "eur", "usd"'),
        (LONG[:1].drop(columns=["tenor", "vol"]).assign(**{"12": 80, "60": 90}), {}, "tenor of 60 .* years or months"),
        (LONG.drop(columns=["tenor", "vol"]).assign(**{"-50": 80, "25": 90}), {}, "no volatilities at the money"),
        (LONG.assign(tenor="long"), {}, '"long" is no length of time'),
        (LONG.assign(strike=4.25), {}, "no row that is at the money"),
        (LONG.drop(columns="vol"), {}, "but no volatilities"),
        (pd.concat([LONG, LONG.assign(vol=70)]), {"convention": "normal"}, "has appeared before"),
        (QUOTES, {"convention": "normal", "columns": "1y5y"}, "Unknown column '1y5y'"),
        (QUOTES, {"convention": "normal", "start": "2030"}, "no volatilities on these dates"),
    ],
)
def test_what_is_unclear_is_asked(table, options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.read_volatilities(table, **options)


def test_bloombergs_file_is_read_as_pandas_reads_its_cells(shared):
    path = shared.path("data/published/swaption_atm_vols_daily.csv")
    found, raw = jc.read_volatilities(path), pd.read_csv(path, index_col=0, parse_dates=True)
    assert found.normal.shape[1] == 12
    raw = raw.loc[found.normal.index]
    np.testing.assert_array_equal(found.normal["6m10y"], raw["USSN0F10"])
    np.testing.assert_array_equal(found.black["2y5y"], raw["USSV025"].where(raw["USSN025"].isna()))
