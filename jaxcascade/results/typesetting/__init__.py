"""A table of estimates for a paper: its symbols, its digits, and its form in each medium."""
