"""Expressions as trees that keep the form they were typed in, and the algebra done on them."""
