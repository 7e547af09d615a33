"""Panels of rates, and how they are read. Nothing here imports JAX."""

from jaxcascade.data.panel import Panel
from jaxcascade.data.reader import read_panel

__all__ = ["Panel", "read_panel"]
