"""`Volatilities`: the implied volatilities of swaptions at the money."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcascade.data.volatilities.labels import Swaption
from jaxcascade.markup import Table, counted, period, view


@dataclass(frozen=True, eq=False, repr=False)
class Volatilities:
    """The implied volatilities of swaptions at the money, from `read_volatilities`.

    Both tables have a row for each date, and a column for each swaption, such as "1y10y": its expiry, then its tenor.

    Attributes:
        normal: Bachelier's, in basis points a year.
        black: Black's, in percent a year, where there is no normal one. A fit converts them at its own forward rates.
        expiries, tenors: Those of each column, in years.
        notes: What the reader assumed or doubted.
    """

    normal: pd.DataFrame
    black: pd.DataFrame
    expiries: np.ndarray
    tenors: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def swaptions(self) -> list[Swaption]:
        """The expiry and the tenor of each column."""
        return list(map(Swaption, self.expiries.tolist(), self.tenors.tolist()))

    @property
    def coverage(self) -> pd.DataFrame:
        """For each swaption: its terms, its numbers of normal and of Black quotes, and the mean of each kind."""
        counts = {"normal": self.normal.count(), "black": self.black.count()}
        means = {"mean_normal_bp": self.normal.mean(), "mean_black_percent": self.black.mean()}
        return pd.DataFrame({"expiry": self.expiries, "tenor": self.tenors, **counts, **means})

    @property
    def _title(self) -> str:
        dates = self.normal.index
        return f"{counted(len(self.expiries), 'swaption')} on {counted(len(dates), 'date')}, {period(dates)}"

    def __repr__(self) -> str:
        return f"Volatilities({self._title})"

    def _repr_html_(self) -> str:
        return view(self._title, [Table("Quotes", self.coverage, ".2f")], notes=self.notes)
