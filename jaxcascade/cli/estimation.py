"""The options of the commands that estimate."""

from typing import Annotated, Any

import typer

NOT_CONVERGED = 1  # the exit status; the result is printed all the same


def repeated(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{help} Repeatable.", show_default=False)


def _where(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where it runs")


Settings = Annotated[list[str] | None, repeated("--set", "NAME=VALUE", "A setting of the model.")]
Bounds = Annotated[list[str] | None, repeated("--bound", "NAME=LOW:HIGH", "Bound a parameter; an end may be empty.")]
Priors = Annotated[
    list[str] | None, repeated("--prior", "NAME=PRIOR", "A parameter's prior, as 'b=lognormal(2, 0.3)'.")
]
Fixed = Annotated[
    list[str] | None, repeated("--fixed", "NAME=VALUE", "Hold a parameter fixed; fit also ties it, as theta=theta_q.")
]
Filter = Annotated[
    str | None, typer.Option(help="kalman, extended, iterated, unscented, truncated, chen-scott or portfolios.")
]
Starts = Annotated[int | None, typer.Option(help="The number of starting points, in place of the model's default.")]
Seed = Annotated[int, typer.Option(help="The random seed of the starting points.")]
Backend = Annotated[str, _where("auto, native or xla.")]
Device = Annotated[str | None, _where("cpu or gpu; or one of several, as gpu:1.")]
Strategy = Annotated[str, _where("auto, looped or vmapped.")]
Scheduler = Annotated[str | None, _where("The address of a Dask scheduler.", "ADDRESS")]
