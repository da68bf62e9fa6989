import pytest

from odetoolbox.expressions.arithmetic import mp_context, precise
from odetoolbox.expressions.calculus import derivative
from odetoolbox.expressions.evaluation import estimate, evaluate, fold
from odetoolbox.expressions.functions import SLOPES
from odetoolbox.expressions.parser import parse

CASES = [
    *((f"{name}(x**2 + {int(name == 'acosh')})", 0.7) for name in SLOPES),
    *((f"exprel({scale}*x)", 0.7) for scale in ("2", "-30", "1e-4", "1e-5", "1e-12")),
    ("(x - 1)/(x*x + 2)*-x", 0.7),
    ("x**3", -2.0),
    ("x**x + 2**x", 0.7),
    ("atan2(x, 1 - x**2)", 1.5),
    ("abs(1 - x**2)", 1.5),
    ("max(x, x**2, 1) + min(3*x, x**3)", 1.5),
    ("Piecewise((x, x < 0), (x**2, x < 2), (0, True))", 1.5),
    ("sympy.Mod(3*x, 2)*Heaviside(x)", 1.5),
]


@pytest.mark.parametrize(("text", "x"), CASES)
def test_a_derivative_matches_a_difference_at_high_precision(text, x):
    expr, mp = fold(parse(text, ())), mp_context(50)
    above, below = (evaluate(expr, {"x": mp.mpf(x) + h}, precise(50)) for h in (1e-15, -1e-15))
    assert estimate(derivative(expr, "x"), {"x": x}) == pytest.approx(float((above - below) / 2e-15), rel=1e-9, abs=0)


@pytest.mark.parametrize(("text", "slope"), [("exprel(x)", 0.5), ("x**2", 0), ("x**1", 1), ("x**0", 0)])
def test_a_derivative_at_zero(text, slope):
    assert estimate(derivative(fold(parse(text, ())), "x"), {"x": 0.0}) == slope
