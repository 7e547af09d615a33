"""Prices of bond options, caps, floors and swaptions from a fit."""
