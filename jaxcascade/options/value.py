"""`OptionValue`: an option's price, its implied volatilities and its sensitivities."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jaxcascade.errors import InputError, is_finite_number
from jaxcascade.markup import Summary, Table, view
from jaxcascade.options.quoting import Strip

_FIGURES = ("strike", "forward", "annuity", "price", "std_error", "normal_vol", "black_vol")
_SENSITIVITIES = ("delta", "gamma", "vega", "dv01")


@dataclass(frozen=True, eq=False, repr=False)
class OptionValue:
    """A European option's value for a notional of 100, from `swaption`, `cap`, `floor` or `bond_option`.

    Attributes:
        name, date, method: The option in words, the date of its price, and how that was found.
        strike, forward: Rates in percent; for a bond option, prices for 100.
        annuity: The present value of one paid on the option's accruals; for a bond option, the discount to expiry.
        price: The premium, paid today.
        std_error: That of a simulated price. Otherwise it is zero. The estimates are taken as known.
        normal_vol: In basis points a year, of the rate or of the bond's face value. A cap's is its flat volatility.
        black_vol: In percent a year. It is NaN unless the forwards and the strike are positive.
        delta, gamma, vega: Bachelier's, at `normal_vol`: for 1 bp of the forward, and for 1 bp of that volatility.
        dv01: The model's change in price when the zero curve rises by 1 bp, with the strike and the variances held.
        by_factor: Its derivative in each factor, times 0.0001.
        by_quote: Its change when each of that date's rates rises by 1 bp, through the filter.
        notes: The warnings that the call issued.
    """

    name: str
    date: pd.Timestamp
    method: str
    strike: float
    forward: float
    annuity: float
    price: float
    std_error: float
    normal_vol: float
    black_vol: float
    delta: float
    gamma: float
    vega: float
    dv01: float
    by_factor: pd.Series
    by_quote: pd.Series
    notes: list[str]
    _strip: Strip = field(kw_only=True)

    def shifted_black_vol(self, shift: float) -> float:
        """Compute Black's volatility with the forwards and the strike shifted, as markets with negative rates quote it.

        Args:
            shift: In percent, such as 3.

        Returns:
            The volatility in percent a year, or NaN if none gives the price.

        Example:
            >>> option = result.swaption("1y", "5y")
            >>> option.shifted_black_vol(3) < option.black_vol
            True
        """
        if not is_finite_number(shift):
            raise InputError(f"`shift` is {shift!r:.40}. Give a rate in percent, such as 3.")
        time_value = math.nan if math.isnan(self.normal_vol) else self.price / 100 - self._strip.intrinsic
        return 100 * self._strip.black_vol(time_value, float(shift) / 100)

    def summary(self) -> Summary:
        """State the price, the volatilities and the sensitivities.

        Returns:
            Text that prints as it is in a console or a notebook.

        Example:
            >>> str(result.swaption("1y", "5y").summary()).splitlines()[0]
            '1y5y payer swaption on 2003-01-22, for a notional of 100'
        """
        lines = [f"  {name:<20}{text}" for name, text in self._facts.items()]
        return Summary("\n".join([self._title, *lines]))

    def to_dict(self) -> dict[str, Any]:
        """Convert the value to plain ones for JSON.

        Returns:
            Every attribute, with None in place of NaN.

        Example:
            >>> result.swaption("1y", "5y").to_dict()["std_error"]
            0.0
        """
        figures = {name: getattr(self, name) for name in (*_FIGURES, *_SENSITIVITIES)}
        return {
            "name": self.name,
            "date": f"{self.date:%Y-%m-%d}",
            "method": self.method,
            **{name: None if math.isnan(value) else value for name, value in figures.items()},
            **{name: getattr(self, name).rename(str).to_dict() for name in ("by_factor", "by_quote")},
            "notes": self.notes,
        }

    @property
    def _title(self) -> str:
        return f"{self.name} on {self.date:%Y-%m-%d}, for a notional of 100"

    @property
    def _facts(self) -> dict[str, str]:
        def shown(value: float, layout: str, unit: str = "") -> str:
            return "none" if math.isnan(value) else f"{value:{layout}}{unit}"

        blur = f" ± {self.std_error / self.vega:.2f}" if self.std_error and self.vega > 0 else ""
        return {
            "Strike, forward": f"{self.strike:.4f}, {self.forward:.4f}",
            "Price": f"{self.price:.6f}" + f" ± {self.std_error:.6f}" * bool(self.std_error),
            "Normal volatility": shown(self.normal_vol, ".2f", f"{blur} bp"),
            "Black volatility": shown(self.black_vol, ".2f", "%"),
            "Delta, gamma, vega": ", ".join(shown(x, ".4g") for x in (self.delta, self.gamma, self.vega)),
            "DV01": shown(self.dv01, ".4g"),
            "Method": self.method,
        }

    def __float__(self) -> float:
        return self.price

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        table = Table("For one basis point more of each rate", self.by_quote.to_frame("Change in price").T, ",.6f")
        return view(self._title, [table], self._facts, self.notes)
