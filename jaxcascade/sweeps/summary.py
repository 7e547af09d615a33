"""The text of a sweep's `summary()`."""

import math

import numpy as np
import pandas as pd

from jaxcascade.errors import printable
from jaxcascade.io.terminal import Column, aligned, in_blocks, joined, line_width, shortened, width_of, wrapped
from jaxcascade.markup import Summary, counted

_MOST_ROWS, _MOST_NAMED, _LONGEST_HEADING = 40, 5, 14
_WINDOW = ["end", "start"]
_BEST, _STOPPED = "*", "!"


def summarise(details: pd.DataFrame, estimates: pd.DataFrame, missing: int, width: int | None, full: bool) -> Summary:
    """Lay out a sweep. `estimates` has the columns of its table from llf on: llf, converged and the parameters."""
    width = line_width(width)
    to_go = [f"The sweep still lacks {counted(missing, 'fit')}, which may change the marks."] * bool(missing)
    if details.empty:
        return Summary("\n".join(wrapped(f"The sweep has no fits yet, and {missing:,} to go.", width)))
    fits = _ranked(details.join(estimates.iloc[:, :2]))
    shown, abridged = (fits, []) if full else _abridged(fits)
    parameters = estimates.iloc[:, 2:].loc[shown.index].dropna(axis=1, how="all")

    values = [_column("BIC", shown["bic"], ".2f"), _column("llf", shown["llf"], ".2f")]
    values += [_column("dates", shown["nobs"].where(shown["nobs"] > 0), ".0f")] * _counts_differ(fits)
    facts = len(values)
    values += [_column(str(name), column, "#.4g" if full else "#.3g") for name, column in parameters.items()]
    keys = _keys(fits, shown, width - max(map(width_of, values)) - 1)
    gap = 2 if _fit_as_well_apart(keys, values, width) else 1
    blocks = in_blocks(keys, values, width, gap)
    if not full:
        left_out = [printable(name) for name in parameters.columns[max(0, len(blocks[0]) - len(keys) - facts) :]]
        blocks, abridged = blocks[:1], abridged + _about_columns(left_out)
    if abridged:
        abridged.append("To see all, give --full or summary(full=True), or export the table.")

    lines = wrapped(_title(fits), width)
    for block in blocks:
        heading, *rows = joined(block, gap)
        lines += ["", heading, *rows]
    notes = [line for note in (*_about_marks(fits), *to_go, *abridged) for line in wrapped(note, width, "  ")]
    return Summary("\n".join(lines + [""] * bool(notes) + notes))


def _ranked(fits: pd.DataFrame) -> pd.DataFrame:
    """Sort the fits by window, and mark each that has the lowest BIC of several on the same counted dates."""
    fits = fits.sort_values(_WINDOW, kind="stable")
    fits = fits.assign(window=fits.groupby(_WINDOW).ngroup(), score=fits["bic"].where(fits["converged"]))
    rivals = fits.groupby(["window", "nobs"])
    is_best = (rivals["score"].rank(method="first") == 1) & (rivals["bic"].transform("count") > 1)
    return fits.assign(mark=np.where(is_best, _BEST, np.where(fits["converged"], "", _STOPPED)))


def _abridged(fits: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Keep the best fits of each window; and if those are still too many, of evenly spaced windows."""
    if len(fits) <= _MOST_ROWS:
        return fits, []
    windows, is_best = fits["window"].nunique(), fits["mark"] == _BEST
    each = min(_MOST_ROWS, max(1, _MOST_ROWS // windows, is_best.groupby(fits["window"]).sum().max()))
    chosen = np.linspace(0, windows - 1, min(windows, _MOST_ROWS // each)).round()
    best_first = fits.assign(is_other=~is_best).sort_values(["is_other", "score"], kind="stable")
    shown = fits[fits.index.isin(best_first.groupby("window").head(each).index) & fits["window"].isin(chosen)]
    which = "each window" if len(chosen) == windows else f"{len(chosen)} evenly spaced windows"
    best = f"the best {f'{each} ' * (each > 1)}of " * (len(fits) > windows)
    return shown, [f"Shown: {len(shown)} of {len(fits):,} fits, {best}{which}."]


def _varying(fits: pd.DataFrame) -> list[str]:
    """Name the dates that tell the windows apart. Rolling and expanding windows need only their ends."""
    windows = fits.drop_duplicates("window")
    if len(windows) == 1:
        return []
    is_rolling = windows["end"].is_unique and fits.groupby("window")["nobs"].max().nunique() == 1
    return ["end"] if is_rolling or windows["start"].nunique() == 1 else ["start", "end"]


def _keys(fits: pd.DataFrame, shown: pd.DataFrame, room: int) -> list[Column]:
    keys: list[Column] = [aligned([" ", *shown["mark"]], "<"), _column("n", shown["factors"], ".0f")]
    keys += [aligned([name, *shown[name].dt.strftime("%Y-%m-%d")], "<") for name in _varying(fits)]
    if fits["model"].nunique() > 1:
        room = max(5, min(24, room - sum(width_of(key) + 1 for key in keys)))
        keys.insert(1, aligned(["model", *(shortened(printable(name), room) for name in shown["model"])], "<"))
    return keys


def _column(name: str, values: pd.Series, spec: str) -> Column:
    cells = ("" if math.isnan(value) else format(value, f"z{spec}").removesuffix(".") for value in values)
    return aligned([shortened(printable(name), _LONGEST_HEADING), *cells], ">")


def _fit_as_well_apart(keys: list[Column], values: list[Column], width: int) -> bool:
    """Say whether two spaces between the columns would cost none its place."""
    close, apart = (in_blocks(keys, values, width, gap) for gap in (1, 2))
    return close == apart and all(width_of(joined(block, 2)) <= width for block in apart)


def _counts_differ(fits: pd.DataFrame) -> bool:
    return bool(fits[fits["bic"].notna()].groupby("window")["nobs"].nunique().gt(1).any())


def _title(fits: pd.DataFrame) -> str:
    models, windows = ", ".join(map(printable, fits["model"].unique())), fits["window"].nunique()
    span = f"from {fits['start'].min():%Y-%m-%d} to {fits['end'].max():%Y-%m-%d}"
    if _varying(fits) == ["end"]:
        is_expanding = fits["start"].nunique() == 1
        where = f"{windows:,} {'expanding' if is_expanding else 'rolling'} windows {span}"
    else:
        where = f"{counted(windows, 'window')} {span}"
    return f"{counted(len(fits), 'fit')} of {models} on {where}"


def _about_marks(fits: pd.DataFrame) -> list[str]:
    best, stopped, notes = fits[fits["mark"] == _BEST], int((fits["mark"] == _STOPPED).sum()), []
    if len(best):
        note = f"{_BEST} The lowest BIC{' of the converged fits' * bool(stopped)}"
        if fits["window"].nunique() > 1:
            wins = best.value_counts(["model", "factors"])
            tally = [f"{printable(model)}({n}) in {counted(count, 'window')}" for (model, n), count in wins.items()]
            note += f" in its window: {_listed(tally)}. BIC does not compare across windows"
        notes.append(f"{note}.")
    if _counts_differ(fits):
        notes.append(
            "These models count different dates, and BIC ranks only those that count the same. `compare` tests "
            "single fits on their common dates."
        )
    if stopped:
        notes.append(f"{_STOPPED} Not converged, or not made if the row is empty: {stopped:,} of {len(fits):,} fits.")
    return notes


def _about_columns(left_out: list[str]) -> list[str]:
    names = [name for name in left_out if not name.startswith("se_")]
    names += ["standard errors"] * (len(names) < len(left_out))
    return [f"No room for {_listed(names)}."] if names else []


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {more} more" if more > 1 else ", ".join(items)
