"""Functions of a model and its parameters."""
