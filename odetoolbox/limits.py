"""Sizes past which input is refused at once. All lie well above real models; docs/models.md lists them."""

FILE_BYTES = 16 * 2**20
STATE_VARIABLES = 2000
PARAMETERS = 20_000
EXPRESSION_CHARACTERS = 100_000
NESTING = 64
ORDER = 32
DIGITS = 400
SPIKES = 1_000_000
SWEEP_POINTS = 1_000_000
