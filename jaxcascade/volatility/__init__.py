"""The second step: a cascade of variances, estimated from swaptions with the rates' fit held."""
