"""Random linear systems against mpmath's matrix exponential."""

import random

import pytest
from analytic.truth import exact_solver, step_error, true_step

NAMES = "abcd"
BLOCKS = {
    "decay": ["{x}' = -{x}/{p}{input}"],
    "rate": ["{x}' = -{q}*{x}{input}"],
    "integrator": ["{x}' = 0{input}"],
    "number": ["{x}' = -2*{x}{input}"],
    "gate": ["{x}' = {p}*(1 - {x}) - {q}*{x}{input}"],
    "alpha": ["{x}'' = -{p}**2*{x} - 2*{p}*{x}'{input}"],
    "beta": ["{x}'' = -{p}*{q}*{x} - ({p} + {q})*{x}'{input}"],
    "oscillator": ["{x}'' = -{p}**2*{x}{input}"],
    "spiral": ["{x}' = -{p}*{x} - {q}*{y}{input}", "{y}' = {q}*{x} - {p}*{y}"],
    "damped": ["{x}'' = -{p}*{x} - {q}*{x}'{input}"],
    "irrational": ["{x}'' = -{x} - 3*{x}'{input}"],
    "saddle": ["{x}'' = {x} + {x}'{input}"],
    "pair": ["{x}' = -{p}*{x} + {q}*{y}{input}", "{y}' = {r}*{x} - {y}"],
    "exchange": ["{x}' = -{p}*{x} + {q}*{y}{input}", "{y}' = {p}*{x} - {q}*{y}"],
    "third order": ["{x}''' = -{p}*{q}*{x} - ({p} + {q})*{x}' - (1 + {p})*{x}''{input}"],
}


def random_system(generator):
    equations, size = [], 0
    while size < 3:
        index = len(equations)
        p, q, r = (generator.choice(NAMES) for _ in range(3))
        earlier = [equation.split("'")[0] for equation in equations]
        inputs = generator.sample(earlier, min(len(earlier), generator.choice((1, 1, 2))))
        inputs += generator.choice(([], [], ["3"], [f"{r}*5"]))
        block = generator.choice(list(BLOCKS.values()))
        fields = {"x": f"x{index}", "y": f"y{index}", "p": p, "q": q, "r": r}
        equations += [line.format(**fields, input="".join(f" + {term}" for term in inputs)) for line in block]
        size = sum(equation.split("=")[0].count("'") for equation in equations)
    generator.shuffle(equations)
    return equations


def random_points(generator, equations):
    """One general point, and some on a coarse grid, where rates meet, vanish and damp critically."""
    yield {name: generator.uniform(0.2, 3) for name in NAMES}
    for grid in ((1, 2), (-1, 0, 1, 2), (0, 0.5, 1, 2, 4)):
        values = {name: generator.choice(grid) for name in NAMES}
        yield {name: value or int(any(f"/{name}" in e for e in equations)) for name, value in values.items()}


@pytest.mark.parametrize("seed", range(16))
def test_both_forms_match_the_matrix_exponential(seed):
    generator = random.Random(seed)
    equations = random_system(generator)
    default, safe = exact_solver(equations), exact_solver(equations, propagator_form="safe")
    for values in random_points(generator, equations):
        h = generator.choice((0.01, 0.3, 2))
        truth = true_step(equations, values, h)
        assert step_error(default, truth, values, h, exact=True) < 1e-14, (equations, values, h)
        assert step_error(safe, truth, values, h) < 1e-12, (equations, values, h)
