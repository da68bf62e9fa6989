"""`check`: many models in, and for each what is wrong or doubtful about it and its result."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from odetoolbox.analyzer import Analysis, Result, examine
from odetoolbox.checks.findings import CheckReport, Finding, ModelReport
from odetoolbox.checks.inspection import equation_findings, linear_findings, parameter_findings
from odetoolbox.checks.verification import verify
from odetoolbox.errors import MalformedInputException, NumericalIssueException, OdeToolboxError, located, suggestion
from odetoolbox.model.decoding import line_of, parse_json
from odetoolbox.model.reader import ModelFile, ModelSource, Overrides, read_file, read_model
from odetoolbox.parallel import in_processes
from odetoolbox.system import System, build_system

_EXPECTATIONS = ("analytical", "explicit", "implicit")
_RESULT_SUFFIX = "_result.json"  # as ode_analyzer.py names its output, beside the model


def check(
    models: ModelSource | Iterable[ModelSource],
    *,
    parameters: Overrides = None,
    strict: bool = False,
    expect: str | None = None,
    against: Result | str | os.PathLike[str] | None = None,
    disable_stiffness_check: bool = False,
    jobs: int | None = None,
) -> CheckReport:
    """Validate, analyse and verify each model: a dict, a file, or a folder of files. See docs/checking.md.

    A fault in a model is a finding in the report. Only arguments that make no sense raise an error.
    """
    if expect is not None and expect not in _EXPECTATIONS:
        raise MalformedInputException(f'"{expect}" is no solver' + suggestion(expect, _EXPECTATIONS), place="expect")
    if expect in ("explicit", "implicit") and disable_stiffness_check:
        raise MalformedInputException(f'"{expect}" needs the stiffness test', place="expect")
    items = _items([models] if isinstance(models, str | os.PathLike | Mapping) else models)
    if against is not None and len(items) != 1:
        raise MalformedInputException(f"a result belongs to one model, not to {len(items)}", place="against")
    job = _Job(parameters, strict, expect, against, not disable_stiffness_check)
    return CheckReport(tuple(in_processes(job.run, items, jobs, _lost)))


@dataclass(frozen=True)
class _Item:
    name: str
    source: ModelSource | ModelFile | OdeToolboxError


def _items(models: Iterable[ModelSource]) -> list[_Item]:
    items: dict[str | int, _Item] = {}
    for number, model in enumerate(models, 1):
        if not isinstance(model, str | os.PathLike):
            items[number] = _Item(f"model {number}", model)
        elif model == "-":  # a worker process has no standard input
            items[model] = items.get(model) or _Item("standard input", read_file(model))
        elif not os.path.isdir(model):
            items[os.path.normpath(model)] = _Item(os.fspath(model), model)
        elif paths := list(_files_in(os.fspath(model))):
            items |= {os.path.normpath(path): _Item(path, path) for path in paths}
        else:
            items[number] = _Item(os.fspath(model), MalformedInputException("the folder holds no model (*.json)"))
    return list(items.values())


def _files_in(folder: str) -> Iterator[str]:
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(".json") and not name.startswith(".") and not name.endswith(_RESULT_SUFFIX):
                yield str(Path(parent, name))
    yield from (error.filename for error in unreadable)  # reading them again reports why


def _lost(item: _Item) -> ModelReport:
    return ModelReport(item.name, False, (), (Finding("internal-error", "the process that checked it died"),))


@dataclass(frozen=True)
class _Job:
    parameters: Overrides
    strict: bool
    expect: str | None
    against: Result | str | os.PathLike[str] | None
    test_stiffness: bool

    def run(self, item: _Item) -> ModelReport:
        source, findings, result = item.source, list[Finding](), Result()
        try:
            if isinstance(source, OdeToolboxError):
                raise source
            if isinstance(source, str | os.PathLike):
                source = read_file(source)
            model = read_model(source, self.parameters)
            system = build_system(model)
            findings += (*parameter_findings(model, system.time), *equation_findings(system), *linear_findings(system))
            try:
                analysis = examine(system, test_stiffness=self.test_stiffness)
            except NumericalIssueException as error:
                findings.append(Finding("integration-failed", error.cause, error.place))
                analysis = examine(system, test_stiffness=False)
            result = analysis.result()
            findings += (*_other_warnings(analysis, findings), *self.solver_findings(analysis))
            findings += verify(system, result)
            findings += self.stored_findings(system, result)
        except OdeToolboxError as error:
            findings.append(Finding("invalid-model", error.cause, error.place))
        except Exception as error:  # a fault of ours with one model must not hide the reports of the others
            findings.append(Finding("internal-error", f"{type(error).__name__}: {error}"))
        if isinstance(source, ModelFile):
            findings = [replace(finding, line=line_of(source.text, finding.place)) for finding in findings]
            findings.sort(key=lambda finding: finding.line or 0)
        passed = not any(f.severity == "error" or (self.strict and f.severity == "warning") for f in findings)
        return ModelReport(item.name, passed, tuple(solver["solver"] for solver in result), tuple(findings))

    def solver_findings(self, analysis: Analysis) -> Iterator[Finding]:
        if not analysis.reasons:
            if self.expect not in (None, "analytical"):
                yield Finding("unexpected-solver", f"expected {self.expect}, but all variables are exact")
            return
        state, why = next(iter(analysis.reasons.items()))
        place, test = analysis.system.equation_of[state].place, analysis.stiffness
        if self.expect == "analytical":
            yield Finding("unexpected-solver", f'expected analytical, but "{state}" is numeric: {why}', place)
        elif self.expect and not (test and test.verdict == self.expect):
            found = f"the verdict is {test.verdict}: {test.rule}" if test else "the stiffness test could not run"
            yield Finding("unexpected-solver", f"expected {self.expect}, but {found}", place)
        if test and test.verdict == "implicit" and self.expect != "implicit":
            yield Finding("stiff", f"the model is stiff: {test.rule}", place)

    def stored_findings(self, system: System, result: Result) -> list[Finding]:
        if self.against is None:
            return []
        stored: Any = self.against
        name = os.fspath(stored) if isinstance(stored, str | os.PathLike) else "the stored result"
        try:
            with located(source=name):
                if isinstance(stored, str | os.PathLike):
                    stored = parse_json(read_file(stored).text)
                findings = verify(system, stored, name)
        except MalformedInputException as error:
            return [Finding("unreadable-result", str(error).splitlines()[0])]
        old, new = (
            [s["solver"] for s in solvers if s["solver"].startswith("numeric-")] for solvers in (stored, result)
        )
        if old and new and old != new:
            findings.append(Finding("changed-verdict", f"{name} says {old[0]}, and the stiffness test says {new[0]}"))
        return findings


def _other_warnings(analysis: Analysis, findings: list[Finding]) -> Iterator[Finding]:
    """The warnings of the analysis, less those that a finding with a code of its own has already made."""
    said = [finding.message for finding in findings if finding.code.endswith("singular-defaults")]
    for warning in analysis.warnings:
        if not warning.startswith(tuple(said)):
            yield Finding("analysis-warning", warning)
