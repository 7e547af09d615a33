"""The text of `summary()`."""

import itertools
import math
import textwrap

import numpy as np

from jaxcascade.analysis.fitted import FittedModel
from jaxcascade.data.conventions import NO_DAY_COUNT
from jaxcascade.errors import printable
from jaxcascade.markup import Summary, duration, figure
from jaxcascade.models.surveys import error_names
from jaxcascade.results.cautions import warnings_of, why_no_error
from jaxcascade.results.views import own_half_lives, settings_in_words

_WIDTH, _MOST_QUESTIONS = 78, 12


def summarise(result: FittedModel) -> Summary:
    model, rmse = result.model, result.rmse
    digits = ".2f" if rmse.mean() >= 0.05 else ".4f"  # a publisher's smoothed curve is matched almost exactly
    errors = [(printable(label), _number(value, digits)) for label, value in rmse.items()]
    lives = [(str(label), duration(years)) for label, years in own_half_lives(result).items()]
    if model.has_mixed_roots:
        lives = [(f"{place}:", life) for place, (_, life) in enumerate(lives, 1)]
    sections = [
        _facts(result),
        _update(result),
        _estimates(result),
        [f"Half-lives of the {'roots, slowest first' if model.has_mixed_roots else 'factors'}", *_grid(lives)],
        [f"Pricing errors: RMSE in basis points, average {rmse.mean():{digits}}", *_grid(errors)],
        _anchors(result),
        _modes(result) if result.estimate.is_maximum else textwrap.wrap(printable(result.message), _WIDTH),
        _remarks(result),
    ]
    title = f"{model.name}, {model.factors} factor{'s' * (model.factors != 1)}: {printable(result.estimate.method)}"
    body = f"\n{'-' * _WIDTH}\n".join("\n".join(lines) for lines in sections if lines)
    return Summary("\n".join([title.center(_WIDTH).rstrip(), "=" * _WIDTH, body, "=" * _WIDTH]))


def _facts(result: FittedModel) -> list[str]:
    panel, dates = result.panel, result.panel.rates.index
    day_counts = [name.upper() for name in panel.day_counts if name != NO_DAY_COUNT]
    left = {
        "Sample": f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}",
        "Dates": f"{len(dates)} {panel.freq}, {result.nobs} counted",
        "Series": f"{len(panel.quotes)}: {', '.join(dict.fromkeys([*panel.quotes, *day_counts]))}",
        "Filter": f"{result.filter}, {result.backend} backend",
        "Errors": result.model.errors,
    }
    right = {
        "Log likelihood": f"{result.llf:.2f}",
        "AIC": f"{result.aic:.2f}",
        "BIC": f"{result.bic:.2f}",
        "Converged": "yes" if result.converged else "NO",
        "Covariance": result.cov_name,
    }
    lines = [f"{a + ':':<10}{left[a]:<37} {b + ':'}{right[b]:>{29 - len(b)}}" for a, b in zip(left, right, strict=True)]
    settings = [words for name, words in settings_in_words(result.model).items() if name != "errors"]
    return lines + textwrap.wrap(f"Settings: {printable(', '.join(settings))}" * bool(settings), _WIDTH)


def _update(result: FittedModel) -> list[str]:
    dates, later = result.panel.rates.index, result.estimate.later_dates
    text = (
        "Updated: the estimates, their standard errors, the convergence check and the modes come from the "
        f"{len(dates) - later} dates up to {dates[-later - 1]:%Y-%m-%d}. "
        f"The {f'{later} later dates were' if later > 1 else 'last date was'}"
        " only filtered. The log likelihood, AIC, BIC and pricing errors cover all dates, at those estimates."
    )
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False) if later else []


def _estimates(result: FittedModel) -> list[str]:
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
    ties = [f"{name} is tied to {text}." for name, text in result.tied.items()]
    priors = [f"{name} has the prior {text}." for name, text in (result.fit_options.priors or {}).items()]
    for remark in [*ties, *priors, *result.model.remarks(dict(result.params))]:
        lines += textwrap.wrap(printable(remark), _WIDTH, subsequent_indent="  ")
    if result.model.errors == "per-maturity":
        labels = result.panel.rates.columns
        key = f"sigma_e1 to sigma_e{len(labels)} follow the series, from {labels[0]} to {labels[-1]}."
        lines += textwrap.wrap(printable(key), _WIDTH)
    return lines


def _anchors(result: FittedModel) -> list[str]:
    """List the surveys, each after the name of its error's standard deviation, and the macro series."""
    panel, lines = result.panel, []
    if questions := panel.questions:
        counts = (~np.isnan(panel.observed([one.label for one in questions]))).sum(axis=0)
        names = error_names(questions)
        lines = ["Surveys: each one's error (in percent above), question and number of forecasts"] + [
            f"  {names[one.group or one.label]}  {one.label}: {one} ({count})"
            for one, count in zip(questions[:_MOST_QUESTIONS], counts, strict=False)
        ]
        lines += [f"  and {len(questions) - _MOST_QUESTIONS} more"] * (len(questions) > _MOST_QUESTIONS)
    lines += [f"Macro series: {', '.join(panel.macro)}"] * bool(panel.macro)
    return [part for line in lines for part in textwrap.wrap(printable(line), _WIDTH, subsequent_indent="    ")]


def _modes(result: FittedModel) -> list[str]:
    modes, names = result.modes, result.model.names[:6]
    hits, title = modes["starts"][0], "llf + prior" if result.estimate.has_priors else "llf"
    origin = f"of which {hits} led to this estimate" if hits else "and then a search around their modes"
    heading = f"Starts: {result.starts}, {origin}."
    if len(modes) == 1:
        return [heading]
    lines = [f"{heading} Other modes:", f"{title:>12}" + "".join(f"{name[:10]:>11}" for name in names)]
    for _, mode in modes[1:].iterrows():
        llf = f"{'' if mode['polished'] else '>'}{mode['llf']:.2f}"
        lines.append(f"{llf:>12}" + "".join(f"{figure(mode[name]):>11}" for name in names))
    return lines


def _remarks(result: FittedModel) -> list[str]:
    remarks = [f"Warning: {printable(warning)}" for warning in warnings_of(result)]
    remarks += [f"Note: {printable(note)}" for note in result.panel.notes]
    return [line for remark in remarks for line in textwrap.wrap(remark, _WIDTH, subsequent_indent="  ")]


def _grid(pairs: list[tuple[str, str]]) -> list[str]:
    label_width, value_width = (max(map(len, side)) for side in zip(*pairs, strict=True))
    cells = iter(f"  {label:<{label_width}} {value:>{value_width}} " for label, value in pairs)
    across = max(1, _WIDTH // (label_width + value_width + 4))
    return ["".join(row).rstrip() for row in itertools.zip_longest(*[cells] * across, fillvalue="")]


def _number(value: float, spec: str) -> str:
    return "none" if math.isnan(value) else format(value, spec)
