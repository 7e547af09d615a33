"""`jaxcascade models`."""

import textwrap
from typing import Annotated

import typer


def models(
    name: Annotated[str | None, typer.Argument(help="A model, to see its parameters and settings.")] = None,
    factors: Annotated[int | None, typer.Option(help="The factors for which to list its parameters.")] = None,
) -> None:
    """List the models, or the parameters and default settings of one."""
    from jaxcascade.models import MODELS, get_model

    if name is None:
        for family in MODELS.values():
            print(f"{family.name:<19} {family.description}")
            print(textwrap.fill(" ".join(family(3).names), 100, initial_indent=" " * 22, subsequent_indent=" " * 22))
        print("\nThese are the parameters of three factors. `jaxcascade models NAME` explains them, and the settings.")
        return
    model = get_model(name, factors)
    print(f"{model.name}, {model.factors} factors: {model.description}")
    for parameter in model.parameters:
        print(f"  {parameter.name:<10} {parameter.meaning}; {parameter.domain}")
    if model.errors == "per-maturity":
        print("  and so on, for each series")
    print(f"  settings: {', '.join(f'{setting}={value}' for setting, value in model.settings.items())}")
