"""Which variables can be solved exactly, and their propagators."""
