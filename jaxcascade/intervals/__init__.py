"""Intervals and tests beyond the standard errors: profiles, the bootstrap, and Wald and likelihood-ratio tests."""
