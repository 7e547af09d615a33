"""The options of a fit, as plain values that a file can keep."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, FiniteFloat, SerializerFunctionWrapHandler, model_serializer

from jaxcascade.estimation.coordinates import Bounds
from jaxcascade.io.records import Count, Record


class FitOptions(Record):
    """The options that `jaxcascade.fit` describes. Saved results hold them under these names."""

    bounds: dict[str, Annotated[list[FiniteFloat | None], Field(min_length=2, max_length=2)]] | None
    fixed: dict[str, FiniteFloat | str] | None
    initial: dict[str, FiniteFloat] | None
    filter: str | None
    seed: Count
    starts: Count | None
    cov_type: Literal["adjusted", "sandwich", "opg", "hessian", "hac"]
    lags: Count | None
    outliers: Literal["warn", "drop", "keep"] | None = None
    priors: dict[str, str] | None = None

    @model_serializer(mode="wrap")
    def _without_absent(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name not in ("outliers", "priors") or value}

    @classmethod
    def given(
        cls,
        bounds: Bounds | None,
        fixed: Mapping[str, float] | None,
        initial: Mapping[str, float] | None,
        filter: str | None,
        seed: int,
        starts: int | None,
        cov_type: Any,
        lags: int | None,
        outliers: Any = None,
        priors: Mapping[str, Any] | None = None,
    ) -> Self:
        """Copy the options that a fit has accepted into plain types, from any NumPy, JAX or pandas ones."""
        return cls.model_construct(
            bounds=None if bounds is None else {str(name): list(map(_end, ends)) for name, ends in bounds.items()},
            fixed=_plain(fixed),
            initial=_plain(initial),
            filter=filter,
            seed=int(seed),
            starts=None if starts is None else int(starts),
            cov_type=cov_type,
            lags=None if lags is None else int(lags),
            outliers=outliers,
            priors={str(name): str(prior) for name, prior in priors.items()} if priors else None,
        )

    def keywords(self) -> dict[str, Any]:
        """Return the options as keyword arguments of `fit`."""
        bounds = None if self.bounds is None else {name: tuple(ends) for name, ends in self.bounds.items()}
        return self.model_dump() | {"bounds": bounds}


def _plain(values: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if values is None:
        return None
    return {str(name): str(value) if isinstance(value, str) else float(value) for name, value in values.items()}


def _end(bound: float | None) -> float | None:
    return None if bound is None or math.isinf(bound) else float(bound)
