"""`jaxcascade sample`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcascade.cli import estimation, options
from jaxcascade.cli.cache import enable_cache
from jaxcascade.cli.model_choice import OwnModels
from jaxcascade.cli.output import check_not_input, print_json, save_or_rescue
from jaxcascade.cli.saved_fit import SavedFit, load_fit


def sample(
    file: SavedFit,
    prior: estimation.Priors = None,
    draws: Annotated[int, typer.Option(help="How many to keep from each chain.")] = 1000,
    chains: Annotated[int, typer.Option(help="How many chains.")] = 4,
    warmup: Annotated[int, typer.Option(help="How many iterations of each chain only tune the sampler.")] = 500,
    acceptance: Annotated[float, typer.Option(help="The rate of acceptance. Raise it against divergences.")] = 0.9,
    stationary: Annotated[
        bool, typer.Option("--stationary", help="Start the filter from the long-run distribution, as bands need.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 0,
    level: Annotated[float, typer.Option(help="The probability of the intervals.")] = 0.95,
    out: Annotated[
        Path | None, typer.Option(help="Save the posterior there, for `premia`, `shadow`, `simulate` and `export`.")
    ] = None,
    as_json: options.Json = False,
    model: OwnModels = None,
    quiet: options.Quiet = False,
) -> None:
    """Sample the posterior of a saved fit's parameters. The exit status is 1 if the diagnostics are poor."""
    import jaxcascade as jc
    from jaxcascade.errors import require_share
    from jaxcascade.io.archive import check_result_path
    from jaxcascade.io.tables import as_text

    require_share("--level", level)
    priors = options.parse_pairs("--prior", prior, "'b=lognormal(2, 0.3)'")
    if out is not None:
        check_not_input(out, [file])
        check_result_path(out)
    result = load_fit(file, model)
    enable_cache()
    tuning: dict[str, Any] = {"warmup": warmup, "acceptance": acceptance, "stationary": stationary}
    posterior = jc.sample(result, draws, chains, seed, priors=priors, progress=not quiet, **tuning)
    summary = posterior.summary(level).assign(prior=list(map(str, posterior.priors.values())))
    if as_json:
        facts = {"model": posterior.model.name, "draws": draws, "chains": chains, "seed": seed, "level": level}
        outcome = {"converged": posterior.converged, "divergences": posterior.divergences}
        notes = list(map(str, posterior.warnings))
        print_json({"summary": summary, "modes": posterior.modes}, **facts, **tuning, **outcome, warnings=notes)
    else:
        shown = summary.assign(r_hat=summary["r_hat"].map("{:.3f}".format), ess=summary["ess"].map("{:,.0f}".format))
        print(f"The posterior of {posterior.model.name}, with {100 * level:g}% intervals")
        print(f"Chains: {chains}, of {draws:,} draws. Divergences: {posterior.divergences:,}.")
        print(as_text(shown, ".4g"))
    if out is not None:
        save_or_rescue(posterior, out)
    if not posterior.converged:
        raise typer.Exit(estimation.NOT_CONVERGED)
