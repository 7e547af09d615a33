"""`fit_volatility`, its result, and that result's summary and file."""
