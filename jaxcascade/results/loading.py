"""`load`: a saved result, backtest or posterior, or a sweep's store, whichever the file is."""

from collections.abc import Sequence
from pathlib import Path

from jaxcascade.bayes import saving as posterior_saving
from jaxcascade.bayes.posterior import Posterior
from jaxcascade.errors import InputError, printable
from jaxcascade.estimation.inference import COVARIANCES
from jaxcascade.files import PathLike, as_path
from jaxcascade.forecasting import backtest_saving
from jaxcascade.forecasting.backtest_result import BacktestResult
from jaxcascade.io.archive import any_record, open_archive
from jaxcascade.io.records import DamageError, Own, own_models
from jaxcascade.results.result import FitResult
from jaxcascade.results.saving import decode_result
from jaxcascade.results.volatility import saving as volatility_saving
from jaxcascade.results.volatility.result import VolatilityResult
from jaxcascade.sweeps.records import spec_from_record
from jaxcascade.sweeps.result import SweepResult
from jaxcascade.sweeps.run import Resources
from jaxcascade.sweeps.store import SweepStore, connect, is_store, read_record


def load(
    path: PathLike, *, model: Own = None
) -> FitResult | VolatilityResult | BacktestResult | SweepResult | Posterior:
    """Open a saved fit of rates or volatilities, a backtest, a posterior, or a sweep's store even while it runs.

    Args:
        path: The file.
        model: For a model of your own: that model, its class, or a list that holds it, since no file holds code.

    Returns:
        A `FitResult`, `VolatilityResult`, `BacktestResult`, `Posterior` or `SweepResult`, whichever the file holds.

    Example:
        >>> result.save("fit.npz")
        >>> jc.load("fit.npz").params.equals(result.params)
        True
    """
    path = as_path(path)
    if is_store(path):
        return _load_sweep(path, own_models(model))
    try:
        with open_archive(path) as arrays:
            kind = any_record(arrays).get("kind")
            if kind == posterior_saving.KIND:
                return Posterior(posterior_saving.decode_run(path, arrays, model))
            if kind == volatility_saving.KIND:
                return VolatilityResult(*volatility_saving.decode_volatility(path, arrays, model))
            if kind == backtest_saving.KIND:
                return BacktestResult(**vars(backtest_saving.decode_backtest(path, arrays)))
            return decode_result(path, arrays, model, FitResult)
    except DamageError as error:
        raise InputError(f"{path.name} is damaged: {printable(error)}. Use another copy, or fit again.") from None


def _load_sweep(path: Path, own: Sequence) -> SweepResult:
    with connect(path) as connection:
        record = read_record(connection, path)
        spec = spec_from_record(record, own)
        fits = SweepStore(connection, spec).fits()
    cov_type = record.get("cov_type")
    return SweepResult(spec, fits, cov_type if cov_type in COVARIANCES else None, Resources(out=path))
