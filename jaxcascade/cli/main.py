"""The entry point: the commands, and how errors and warnings reach the terminal."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from jaxcascade import __version__
from jaxcascade.cli.apply import apply
from jaxcascade.cli.backtest import backtest
from jaxcascade.cli.cache import cache_scope
from jaxcascade.cli.compare import compare
from jaxcascade.cli.curve import curve
from jaxcascade.cli.demo import demo
from jaxcascade.cli.export import export
from jaxcascade.cli.fetch import fetch
from jaxcascade.cli.fit import fit
from jaxcascade.cli.forecast import forecast
from jaxcascade.cli.intervals import intervals, wald
from jaxcascade.cli.models import models
from jaxcascade.cli.option import option
from jaxcascade.cli.premia import premia
from jaxcascade.cli.replicate import replicate
from jaxcascade.cli.report import report
from jaxcascade.cli.sample import sample
from jaxcascade.cli.shadow import shadow
from jaxcascade.cli.show import show
from jaxcascade.cli.simulate import simulate
from jaxcascade.cli.streams import BAD_INPUT, guarded_streams, reserve_descriptors
from jaxcascade.cli.sweep import sweep
from jaxcascade.cli.tabulate import tabulate
from jaxcascade.cli.update import update
from jaxcascade.cli.volatility import returns, volatility
from jaxcascade.errors import InputError, printable

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    *(show, fetch, models, fit, update, apply, sweep, sample),
    *(intervals, wald, curve, premia, shadow, forecast, simulate, option, volatility, returns),
    *(backtest, compare, tabulate, replicate, report, export, demo),
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxcascade {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Estimate term-structure models of interest rates."""


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {printable(message)}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives one message and exit status 2."""
    if arguments is None:  # the process is ours
        # Garbage collection would walk the libraries' objects again and again as they load, and once more at the exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        reserve_descriptors()
    with guarded_streams(), cache_scope, warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            app(arguments, prog_name="jaxcascade")
        except InputError as error:
            print(f"Error: {printable(error)}", file=sys.stderr)
            sys.exit(BAD_INPUT)
