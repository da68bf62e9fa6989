"""Models and mpmath references for the tests of the compiled backends."""

from pathlib import Path

import mpmath

EXAMPLES = Path(__file__).parent.parent / "examples"
MP = mpmath.mp.clone()
MP.dps = 25


def model(*equations, **rest):
    """From pairs of an equation and its initial value."""
    return {"dynamics": [{"expression": text, "initial_value": start} for text, start in equations], **rest}


def solution(slopes, start, at=0):
    """mpmath's own Taylor integrator."""
    return MP.odefun(slopes, at, [MP.mpf(x) for x in start], tol=MP.mpf("1e-18"), degree=20)
