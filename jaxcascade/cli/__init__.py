"""The command line: arguments and printing only. Commands import JAX when they need it."""
