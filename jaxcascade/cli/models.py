"""`jaxcascade models`."""

import textwrap
from typing import Annotated

import typer

from jaxcascade.cli.model_choice import choose_model


def models(
    name: Annotated[str | None, typer.Argument(help="A model, to see its parameters and settings.")] = None,
    factors: Annotated[int | None, typer.Option(help="The factors for which to list its parameters.")] = None,
) -> None:
    """List the models, or the parameters and default settings of one."""
    from jaxcascade.models import MODELS

    if name is None:
        for family in MODELS.values():
            print(f"{family.name:<19} {family.description}")
            names = " ".join(family(min(family().factors, 3)).names)
            print(textwrap.fill(names, 100, initial_indent=" " * 22, subsequent_indent=" " * 22))
        print("\nThese are the parameters of three factors, or of a model's own number if that is less.")
        print("`jaxcascade models NAME` explains them, and the settings.")
        bounded = ", ".join(name for name, family in MODELS.items() if not family().why_no_lower_bound())
        print(textwrap.fill(f"These take --lower-bound, for a shadow rate: {bounded}.", 100, break_on_hyphens=False))
        return
    model = choose_model(name, factors, {})
    print(f"{model.name}, {model.factors} factors: {model.description}")
    for parameter in model.parameters:
        print(f"  {parameter.name:<10} {parameter.meaning}; {parameter.domain}")
    if model.errors == "per-maturity":
        print("  and so on, for each series")
    print(f"  settings: {', '.join(f'{setting}={value}' for setting, value in model.settings.items())}")
    if not model.why_no_persistent_errors():
        print("  --set error_process=ar1 lets the pricing errors persist, with the autocorrelation rho_e")
    if not model.why_no_lower_bound():
        print("  --lower-bound takes a number in decimals a year, as 0.0025, or 0.25%; estimate; none; or a file")
