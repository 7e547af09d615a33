"""`jaxcascade fetch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcascade.cli import options
from jaxcascade.errors import InputError, printable
from jaxcascade.files import check_writable

if TYPE_CHECKING:
    import pandas as pd

    from jaxcascade.data import Panel


def fetch(
    source: Annotated[str, typer.Argument(help="treasury (US par curve), or a zero curve: fed, ecb or boc.")],
    out: Annotated[Path | None, typer.Option(help="Write the rates as .csv or .xlsx, ready for `fit`.")] = None,
    freq: Annotated[str | None, typer.Option(help="daily, weekly, monthly or quarterly.")] = None,
    start: Annotated[str | None, typer.Option(help="The first date to keep.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date to keep.")] = None,
    columns: Annotated[str | None, typer.Option(help="The labels or maturities to keep, separated by commas.")] = None,
    maturities: Annotated[
        str | None, typer.Option(help="For fed and ecb, rates from the Svensson parameters: as 1m-120m or 3m,1y,10y.")
    ] = None,
    quote: Annotated[
        str | None,
        typer.Option(help="With --maturities: forward (for one month), forward-instantaneous or forward-par."),
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download even what the cache holds.")] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Use the cache alone.")] = False,
    quiet: options.Quiet = False,
) -> None:
    """Download a public yield curve, and keep it in the cache."""
    import jaxcascade as jc
    from jaxcascade.io.tables import export_table

    if out is not None:
        if out.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"The name {out} does not say which format to write. End it in .csv or .xlsx.")
        check_writable(out)
    labels = options.parse_list(columns)
    panel = jc.fetch(
        source,
        freq=freq,
        start=start,
        end=end,
        columns=labels,
        maturities=maturities,
        quote=quote,
        refresh=refresh,
        offline=offline,
        progress=not quiet,
    )
    if out is not None:
        export_table(_self_describing(panel), out)
    dates, series = panel.rates.index, panel.rates.columns
    print(f"{source}: {len(dates)} {panel.freq} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}")
    print(printable(f"{len(series)} series of {panel.quotes[0]} rates, from {series[0]} to {series[-1]}"))
    for note in panel.notes:
        print(f"Note: {printable(note)}")
    print("Give --out rates.csv for a file to fit." if out is None else f"Wrote {printable(out)}")


def _self_describing(panel: "Panel") -> "pd.DataFrame":
    """Label the rates as in par_3m_percent, so that the file is read correctly with no options."""
    terms = [f"{years:g}y" if years >= 1 and not years % 0.25 else f"{12 * years:g}m" for years in panel.maturities]
    labels = [f"{quote}_{term}_percent" for quote, term in zip(panel.quotes, terms, strict=True)]
    return panel.rates.set_axis(labels, axis=1)
