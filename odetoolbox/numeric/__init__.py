"""Stepping with SciPy, and the stiffness test."""
