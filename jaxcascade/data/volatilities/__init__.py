"""Swaption volatilities by date, expiry and tenor, and their reader."""
