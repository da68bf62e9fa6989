"""`analysis` and `analyze`: a model in, a solver specification out."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from odetoolbox.analytic.solver import AnalyticSolver, Step, solve
from odetoolbox.errors import MalformedInputException, located, suggestion
from odetoolbox.expressions.printer import to_text
from odetoolbox.expressions.simplifiers import simplify
from odetoolbox.expressions.tokens import with_plain_primes
from odetoolbox.expressions.tree import Expr, operator_of
from odetoolbox.log import report, threshold
from odetoolbox.model.parameters import parameter_texts
from odetoolbox.model.reader import ModelSource, Overrides, read_model
from odetoolbox.simulation.instance import MissingValues, instantiate
from odetoolbox.system import System, build_system

if TYPE_CHECKING:
    from odetoolbox.numeric.stiffness import StiffnessReport

Result = list[dict[str, Any]]


def analysis(
    indict: ModelSource,
    disable_stiffness_check: bool = False,
    disable_analytic_solver: bool = False,
    disable_singularity_detection: bool = False,
    disable_singularity_mitigation: bool = False,
    use_alternative_expM: bool = False,
    preserve_expressions: bool | Iterable[str] = False,
    log_level: int | str = logging.WARNING,
) -> Result:
    """`analyze` with the signature of ODE-toolbox, which NESTML inspects. `use_alternative_expM` has no effect."""
    return analyze(
        indict,
        disable_stiffness_check=disable_stiffness_check,
        disable_analytic_solver=disable_analytic_solver,
        disable_singularity_detection=disable_singularity_detection,
        disable_singularity_mitigation=disable_singularity_mitigation,
        preserve_expressions=preserve_expressions,
        log_level=log_level,
    )


def analyze(
    model: ModelSource,
    *,
    parameters: Overrides = None,
    propagator_form: str | None = None,
    resolution: float | None = None,
    backend: str = "auto",
    disable_stiffness_check: bool = False,
    disable_analytic_solver: bool = False,
    disable_singularity_detection: bool = False,
    disable_singularity_mitigation: bool = False,
    preserve_expressions: bool | Iterable[str] = False,
    log_level: int | str = logging.WARNING,
) -> Result:
    """How to integrate a model, given as a dict or a path: at most one analytical and one numeric solver.

    With `backend="ps"`, one solver that holds the Parker-Sochacki recurrences. See docs/results.md.
    """
    level = threshold(log_level)
    if backend not in ("auto", "ps"):
        raise MalformedInputException(f'unknown backend "{backend}"' + suggestion(backend, ("auto", "ps")))
    system = build_system(read_model(model, parameters, {"propagator_form": propagator_form, "resolution": resolution}))
    if backend == "ps":
        from odetoolbox.ps.specification import specification

        with located(source=system.model.source):
            result = (
                [_common(system, "parker-sochacki", system.states) | specification(system)] if system.states else []
            )
        report(system.model.source, level, system.model.warnings)
        return result
    found = examine(
        system,
        exact=not disable_analytic_solver,
        test_stiffness=not disable_stiffness_check,
        detect=not disable_singularity_detection,
        one_solver=disable_singularity_mitigation,
    )
    result = found.result(preserve_expressions)
    report(
        system.model.source, level, found.warnings, (f"{name} is numeric: {why}" for name, why in found.reasons.items())
    )
    return result


@dataclass(frozen=True)
class Analysis:
    """All that the analysis found, for the result and for reports."""

    system: System
    analytic: AnalyticSolver | None
    reasons: Mapping[str, str]  # for each numeric variable, in input order
    stiffness: "StiffnessReport | None" = None
    warnings: list[str] = field(default_factory=list)

    def result(self, preserve: bool | Iterable[str] = False) -> Result:
        solvers = []
        preserved = _preserved(self.system, preserve)
        if self.analytic and self.analytic.states:
            solver = _common(self.system, "analytical", self.analytic.states)
            if self.analytic.form == "numbers":
                solver["resolution"] = repr(self.system.model.options.resolution)
            steps = {test: _step(step) for test, step in self.analytic.steps.items()}
            solvers.append(solver | ({"conditions": steps} if len(steps) > 1 else steps["default"]))
        if self.reasons:
            kind = f"numeric-{self.stiffness.verdict}" if self.stiffness else "numeric"
            updates = {state: _derivative(self.system, state, state in preserved) for state in self.reasons}
            solvers.append(_common(self.system, kind, list(self.reasons)) | {"update_expressions": updates})
        return solvers


def examine(
    system: System, *, exact: bool = True, test_stiffness: bool = True, detect: bool = True, one_solver: bool = False
) -> Analysis:
    with located(source=system.model.source):
        analytic = solve(system, detect=detect, one_solver=one_solver) if exact else None
        why = analytic.part.reasons if analytic else dict.fromkeys(system.states, "the analytic solver is switched off")
        reasons = {state: why[state] for state in system.states if state in why}
        warnings = [*system.model.warnings, *_frozen_parameters(system), *(analytic.warnings if analytic else ())]
        stiffness = None
        if reasons and test_stiffness:
            try:
                instance = instantiate(system)
                from odetoolbox.numeric.flow import ExactPart
                from odetoolbox.numeric.stiffness import run_test

                stiffness = run_test(instance, ExactPart(system, numeric=list(reasons)))
                if stiffness.verdict == "warning":
                    warnings.append(f"no method is recommended: {stiffness.rule}")
            except MissingValues as error:
                warnings.append(f"the stiffness test was skipped: {error.cause}")
    return Analysis(system, analytic, reasons, stiffness, warnings)


def _frozen_parameters(system: System) -> list[str]:
    used = {name for derivative in system.derivatives.values() for name in derivative.names}
    return [
        f'the parameter "{name}" names the state "{min(states)}", but is taken as a constant'
        for name, expr in system.model.parameters.items()
        if name in used and (states := expr.names & system.variables)
    ]


def _texts(expressions: Mapping[str, Expr]) -> dict[str, str]:
    return {name: to_text(expr) for name, expr in expressions.items()}


def _step(step: Step) -> dict[str, Any]:
    return {"propagators": _texts(step.propagators), "update_expressions": _texts(step.updates)}


def _common(system: System, kind: str, states: Sequence[str]) -> dict[str, Any]:
    initial_values = _texts({state: system.initial_values[state] for state in states})
    for state in states:
        # NESTML's compartmental generator multiplies a kernel's value by a weight, and adds no brackets itself.
        if system.equation_of[state].name in system.kernels and operator_of(system.initial_values[state]) == "+":
            initial_values[state] = f"({initial_values[state]})"
    solver = {"solver": kind, "state_variables": list(states), "initial_values": initial_values}
    return solver | ({"parameters": parameter_texts(system.model.parameters)} if system.model.has_parameters else {})


def _preserved(system: System, preserve: bool | Iterable[str]) -> set[str]:
    first_order = [equation.name for equation in system.model.equations if len(equation.initial_values) == 1]
    if not preserve or preserve is True:
        return set(first_order if preserve else ())
    if not isinstance(preserve, Iterable):
        raise MalformedInputException("expected True, False or a list of names", place="preserve_expressions")
    names = [preserve] if isinstance(preserve, str) else list(map(str, preserve))
    for name in names:
        if name not in first_order:
            cause = f'"{name}" has no first-order ODE' + suggestion(name, first_order)
            raise MalformedInputException(cause, place="preserve_expressions")
    return set(names)


def _derivative(system: System, state: str, preserved: bool) -> str:
    options = system.model.options
    if preserved:
        return with_plain_primes(system.equation_of[state].text, options.differential_order_symbol)
    return to_text(simplify(system.derivatives[state], options.simplify_expression, system.variables))
