"""The text of `summary()`."""

import html
import itertools
import math
import textwrap
from typing import TYPE_CHECKING

from jaxcascade.api.cautions import why_no_error
from jaxcascade.errors import printable
from jaxcascade.markup import duration, figure

if TYPE_CHECKING:
    from jaxcascade.api.result import FitResult

_WIDTH = 78


class Summary(str):
    """Text that also displays as itself in a console or a notebook."""

    def as_text(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarise(result: "FitResult") -> Summary:
    model, rmse = result.model, result.rmse
    digits = ".2f" if rmse.mean() >= 0.05 else ".4f"  # a publisher's smoothed curve is matched almost exactly
    errors = [(printable(label), _number(value, digits)) for label, value in rmse.items()]
    lives = [(str(label), duration(years)) for label, years in result.half_lives.items()]
    if model.has_mixed_roots:
        lives = [(f"{place}:", life) for place, (_, life) in enumerate(lives, 1)]
    sections = [
        _facts(result),
        _update(result),
        _estimates(result),
        [f"Half-lives of the {'roots, slowest first' if model.has_mixed_roots else 'factors'}", *_grid(lives)],
        [f"Pricing errors: RMSE in basis points, average {rmse.mean():{digits}}", *_grid(errors)],
        textwrap.wrap(result.message, _WIDTH) if model.two_step else _modes(result),
        _remarks(result),
    ]
    method = "least squares in two steps" if model.two_step else "maximum likelihood"
    title = f"{model.name}, {model.factors} factor{'s' * (model.factors != 1)}: {method}"
    body = f"\n{'-' * _WIDTH}\n".join("\n".join(lines) for lines in sections if lines)
    return Summary("\n".join([title.center(_WIDTH).rstrip(), "=" * _WIDTH, body, "=" * _WIDTH]))


def _facts(result: "FitResult") -> list[str]:
    panel, dates = result.panel, result.panel.rates.index
    left = {
        "Sample": f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}",
        "Dates": f"{len(dates)} {panel.freq}, {result.nobs} counted",
        "Series": f"{len(panel.quotes)}: {', '.join(dict.fromkeys(panel.quotes))}",
        "Filter": f"{result.filter}, {result.backend} backend",
        "Errors": result.model.errors,
    }
    right = {
        "Log likelihood": f"{result.llf:.2f}",
        "AIC": f"{result.aic:.2f}",
        "BIC": f"{result.bic:.2f}",
        "Converged": "yes" if result.converged else "NO",
        "Covariance": result.cov_type + ("" if result.lags is None else f", {result.lags} lags"),
    }
    lines = [f"{a + ':':<10}{left[a]:<37} {b + ':':<16}{right[b]:>14}" for a, b in zip(left, right, strict=True)]
    settings = [f"{name}={value}" for name, value in result.model.settings.items() if name != "errors" and value]
    return lines + [f"Settings: {printable(', '.join(settings))}"] * bool(settings)


def _update(result: "FitResult") -> list[str]:
    dates, later = result.panel.rates.index, result._estimate.later_dates
    text = (
        f"Updated: the estimates, their standard errors, the verdict and the modes come from the {len(dates) - later} "
        f"dates up to {dates[-later - 1]:%Y-%m-%d}. The {f'{later} later dates were' if later > 1 else 'last date was'}"
        " only filtered. The log likelihood, AIC, BIC and pricing errors cover all dates, at those estimates."
    )
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False) if later else []


def _estimates(result: "FitResult") -> list[str]:
    lines = [f"{'':<12}{'estimate':>12}{'std err':>11}{'z':>10}{'P>|z|':>9}{'[0.025':>12}{'0.975]':>12}"]
    reasons = why_no_error(result)
    bse, z, p, interval = result.bse, result.tvalues, result.pvalues, result.conf_int()
    for name, value in result.params.items():
        line = f"{name:<12}{figure(value):>12}"
        if name in reasons:
            line += f"    {reasons[name]}"
        else:
            line += f"{bse[name]:>#11.3g}{z[name]:>10.2f}{p[name]:>9.3f}"
            line += "".join(f"{figure(end):>12}" for end in interval.loc[name])
        lines.append(line)
    lines.append(f"sigma_e is in percent. {result.model.units}")
    if result.model.errors == "per-maturity":
        labels = result.panel.rates.columns
        key = f"sigma_e1 to sigma_e{len(labels)} follow the series, from {labels[0]} to {labels[-1]}."
        lines += textwrap.wrap(printable(key), _WIDTH)
    return lines


def _modes(result: "FitResult") -> list[str]:
    modes, names = result.modes, result.model.names[:6]
    hits = modes["starts"][0]
    origin = f"of which {hits} led to this estimate" if hits else "and then a search around their modes"
    heading = f"Starts: {result.starts}, {origin}."
    if len(modes) == 1:
        return [heading]
    lines = [f"{heading} Other modes:", f"{'llf':>12}" + "".join(f"{name[:10]:>11}" for name in names)]
    for _, mode in modes[1:].iterrows():
        llf = f"{'' if mode['polished'] else '>'}{mode['llf']:.2f}"
        lines.append(f"{llf:>12}" + "".join(f"{figure(mode[name]):>11}" for name in names))
    return lines


def _remarks(result: "FitResult") -> list[str]:
    remarks = [f"Warning: {printable(warning)}" for warning in result.warnings]
    remarks += [f"Note: {printable(note)}" for note in result.panel.notes]
    return [line for remark in remarks for line in textwrap.wrap(remark, _WIDTH, subsequent_indent="  ")]


def _grid(pairs: list[tuple[str, str]]) -> list[str]:
    label_width, value_width = (max(map(len, side)) for side in zip(*pairs, strict=True))
    cells = iter(f"  {label:<{label_width}} {value:>{value_width}} " for label, value in pairs)
    across = max(1, _WIDTH // (label_width + value_width + 4))
    return ["".join(row).rstrip() for row in itertools.zip_longest(*[cells] * across, fillvalue="")]


def _number(value: float, spec: str) -> str:
    return "none" if math.isnan(value) else format(value, spec)
