"""`jaxcascade option`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcascade.cli import options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels, own_families
from jaxcascade.cli.output import print_json
from jaxcascade.cli.saved_fit import years_or_label
from jaxcascade.errors import InputError, require_choice

# For each kind: its method, and the options that it takes beside the shared ones.
_SWAPTION, _CAP, _BOND = ("coupons",), ("start", "frequency"), ("coupon", "coupons")
_KINDS = {
    "payer": ("swaption", _SWAPTION),
    "receiver": ("swaption", _SWAPTION),
    "cap": ("cap", _CAP),
    "floor": ("floor", _CAP),
    "call": ("bond_option", _BOND),
    "put": ("bond_option", _BOND),
}


def option(
    file: Annotated[Path, typer.Argument(metavar="SAVED", help="What `fit --out` or `volatility --out` saved.")],
    kind: Annotated[str, typer.Argument(help="A payer or receiver swaption; a cap or floor; a call or put on a bond.")],
    terms: Annotated[list[str], typer.Argument(help="The expiry and the tenor, as 1y 10y; or a cap's maturity.")],
    strike: Annotated[
        float | None, typer.Option(help="In percent, or a bond's price. At the money by default.")
    ] = None,
    date: Annotated[str | None, typer.Option("--date", metavar="DATE", help="The last by default.")] = None,
    coupons: Annotated[int | None, typer.Option(help="The fixed payments a year, of a swap or a bond.")] = None,
    coupon: Annotated[float | None, typer.Option(help="A bond's coupon, in percent a year.")] = None,
    start: Annotated[str | None, typer.Option(help="The time to a cap's first fixing: one period by default.")] = None,
    frequency: Annotated[int | None, typer.Option(help="A cap's periods a year: 4.")] = None,
    paths: Annotated[int, typer.Option(help="For a model whose prices are simulated.")] = 100_000,
    seed: Annotated[int, typer.Option(help="The random seed of those paths.")] = 0,
    as_json: options.Json = False,
    model: OwnModels = None,
) -> None:
    """Price a swaption, a cap, a floor or a bond option, with its volatilities and sensitivities."""
    import jaxcascade as jc

    require_choice("kind of option", kind, _KINDS)
    method, allowed = _KINDS[kind]
    given = {"coupons": coupons, "coupon": coupon, "start": start and years_or_label(start), "frequency": frequency}
    own: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if stray := [name for name in own if name not in allowed]:
        raise InputError(f"A {kind} takes no --{stray[0]}. Leave it out.")
    if len(terms) != (1 if allowed is _CAP else 2):
        raise InputError(
            f"Give the {kind}'s " + ("maturity, as 5y." if allowed is _CAP else "expiry and tenor, as 1y 10y.")
        )
    result = jc.load(file, model=own_families(model))
    if not isinstance(result, jc.FitResult | jc.VolatilityResult):
        raise InputError(f"{file.name} is not a single fit. Give a file from `fit --out` or `volatility --out`.")
    enable_cache()
    own |= {} if allowed is _CAP else {"kind": kind}
    value = getattr(result, method)(*map(years_or_label, terms), strike, date=date, paths=paths, seed=seed, **own)
    if as_json:
        print_json({}, **value.to_dict())
    else:
        print(value.summary())
