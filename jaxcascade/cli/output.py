"""What commands write. An input is never replaced, and a finished fit is never lost."""

import contextlib
import json
import os
import secrets
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcascade.errors import InputError
from jaxcascade.files import as_path

if TYPE_CHECKING:
    import pandas as pd

    from jaxcascade.bayes.posterior import Posterior
    from jaxcascade.forecasting.backtest_result import BacktestResult
    from jaxcascade.results.result import FitResult
    from jaxcascade.results.volatility.result import VolatilityResult


def print_json(tables: Mapping[str, "pd.DataFrame"], **facts: Any) -> None:
    """Print the facts and tables as JSON. A table is a list of rows that include its index, with null for NaN."""
    for name, table in tables.items():
        flat = table.set_axis([str(label) for label in table.columns], axis=1)
        flat = flat.reset_index(drop=not any(flat.index.names), allow_duplicates=True)
        flat = flat.astype(dict.fromkeys(flat.select_dtypes("datetime").columns, str))
        rows = json.loads(flat.to_json(orient="values", double_precision=15))
        facts[name] = [dict(zip(flat.columns, row, strict=True)) for row in rows]
    print(json.dumps(facts, indent=2))


def check_not_input(out: Path, inputs: Iterable[Path]) -> None:
    for file in inputs:
        with contextlib.suppress(OSError):
            if os.path.samefile(as_path(out), as_path(file)):
                raise InputError(f"--out would replace {file}, which this command reads. Choose another name.")


def save_or_rescue(result: "FitResult | BacktestResult | Posterior | VolatilityResult", out: Path) -> None:
    """Save the result. If the disk is full or the folder gone, save elsewhere, and say where in the error."""
    try:
        result.save(out)
    except InputError as error:
        name = f"jaxcascade-{secrets.token_hex(4)}.npz"
        for folder in (os.getcwd, tempfile.gettempdir):
            try:
                result.save(rescue := Path(folder(), name))
            except (InputError, OSError):
                continue
            raise InputError(f"{error} The result is saved as {rescue} instead.") from None
        raise
