"""Bayesian estimation: draws from the posterior, their diagnostics, and the bands that follow from them."""
