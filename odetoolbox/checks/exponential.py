"""exp(A*h) by Taylor series and squaring, for reference. It shares nothing with the analytic solver.

Sparse, and in `decimal`, which is some twenty times quicker than mpmath at the same precision.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import TypeAlias

Matrix: TypeAlias = dict[str, dict[str, Decimal]]

# Each squaring doubles the rounding error, and a norm of up to _HUGE takes some 340 of them.
_CONTEXT = Context(prec=150, Emax=MAX_EMAX, Emin=MIN_EMIN)
_TERMS = 10
_EXTRA_SQUARINGS = 8  # the series starts from a norm of 2**-8, so it is cut off at 1e-34
_MAX_PRODUCTS = 3_000_000  # in one product of matrices
_HUGE = Decimal("1e100")


class TooCostly(Exception):
    """The matrix is too large and dense, or its numbers too extreme."""


@dataclass(frozen=True)
class Exponential:
    step: Decimal
    entries: Matrix
    envelope: Matrix  # how large each entry has been up to this step, cancellation aside: its scale for errors


def exponentials(matrix: Matrix, step: Decimal) -> Iterator[Exponential]:
    """At `step`, then at twice that, and so on while it stays in range. Every column must also be a row."""
    with localcontext(_CONTEXT):
        norm = max(sum(map(abs, row.values()), Decimal(0)) for row in matrix.values()) * step
        if norm > _HUGE:
            raise TooCostly
        squarings = _EXTRA_SQUARINGS + math.ceil(math.log2(max(float(norm), 1)))
        start = _series(matrix, step / 2**squarings)
        current = Exponential(step / 2**squarings, start, _absolute(start))
    for _ in range(squarings):
        current = _squared(current)
    while all(size < _HUGE for row in current.envelope.values() for size in row.values()):
        yield current
        current = _squared(current)


def _series(matrix: Matrix, step: Decimal) -> Matrix:
    total: Matrix = {name: {name: Decimal(1)} for name in matrix}
    for order in range(_TERMS, 0, -1):  # Horner's rule
        total = {i: {j: x * step / order for j, x in row.items()} for i, row in _product(matrix, total).items()}
        for name, row in total.items():
            row[name] = row.get(name, 0) + Decimal(1)
    return total


def _squared(old: Exponential) -> Exponential:
    with localcontext(_CONTEXT):
        sizes = _absolute(old.entries)
        if any(size > _HUGE for row in sizes.values() for size in row.values()):
            raise TooCostly
        envelope = {
            i: {j: max(size, old.envelope[i].get(j, size)) for j, size in row.items()}
            for i, row in _product(sizes, sizes).items()
        }
        return Exponential(old.step * 2, _product(old.entries, old.entries), envelope)


def _absolute(matrix: Matrix) -> Matrix:
    return {i: {j: abs(x) for j, x in row.items()} for i, row in matrix.items()}


def _product(left: Matrix, right: Matrix) -> Matrix:
    if sum(len(right[k]) for row in left.values() for k in row) > _MAX_PRODUCTS:
        raise TooCostly
    result: Matrix = {}
    for i, row in left.items():
        total = result[i] = {}
        for k, a in row.items():
            for j, b in right[k].items():
                total[j] = total.get(j, 0) + a * b
    return result
