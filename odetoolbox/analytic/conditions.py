"""The closed form's singularities: a tree of tests, with the propagators expanded again where rates coincide."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

from odetoolbox.analytic.closed import ClosedEntry, gap_atoms, partial_fractions
from odetoolbox.analytic.resolvent import Entry, Position, Resolvent, Term
from odetoolbox.expressions.evaluation import estimate
from odetoolbox.expressions.factors import Factor
from odetoolbox.expressions.polynomial import Atom, Poly
from odetoolbox.expressions.printer import to_text

_LOSS_WORTH_A_WARNING = 1e4


@dataclass(frozen=True)
class Branch:
    """The propagators where some denominators vanish and others do not. None stands for the safe form."""

    vanishing: tuple[Atom, ...]
    others: tuple[Atom, ...]
    entries: Mapping[Position, ClosedEntry] | None

    @property
    def test(self) -> str:
        tests = [*(comparison(a, "==") for a in self.vanishing), *(comparison(a, "!=") for a in self.others)]
        return " && ".join(f"({test})" for test in tests) if self.vanishing else "default"


def comparison(atom: Atom, relation: str) -> str:
    terms = (atom.content or Poly.monomial([(atom, 1)])).terms.items()
    left, right = Poly(t for t in terms if t[1] > 0), -Poly(t for t in terms if t[1] < 0)
    return f"{to_text(left.to_expr())} {relation} {to_text(right.to_expr())}"


def _can_vanish(atom: Atom) -> bool:
    return bool(atom.expr.names) or not abs(estimate(atom.expr, {})) > 0


def branches(resolvent: Resolvent) -> Iterator[Branch]:
    """The default first. Lazy, since their number can double with each pair of rates."""
    factors = resolvent.factors
    pairs = {
        pair: gap_atoms(factors[pair[0]], factors[pair[1]])
        for poles in dict.fromkeys(term.poles for entry in resolvent.entries.values() for term in entry)
        for pair in combinations((pole for pole in dict.fromkeys(poles) if factors[pole].degree == 1), 2)
    }
    expanded: dict[tuple[Position, tuple[Term, ...]], ClosedEntry] = {}

    def expand(position: Position, merged: Mapping[int, int]) -> ClosedEntry:
        entry: Entry = {}
        for term, c in resolvent.entries[position].items():
            term = term._replace(poles=tuple(sorted(merged[pole] for pole in term.poles)))
            entry[term] = entry.get(term, Poly()) + c
        if (key := (position, tuple(entry))) not in expanded:
            expanded[key] = partial_fractions(entry, factors)
        return expanded[key]

    def visit(vanishing: tuple[Atom, ...], others: tuple[Atom, ...]) -> Iterator[Branch]:
        merged = {pole: pole for pole in range(len(factors))}
        for _ in vanishing:  # a merge can bring about new pairs
            for a, b in combinations(sorted({pole for pair in pairs for pole in pair}), 2):
                if merged[a] != merged[b] and set(gap_atoms(factors[a], factors[b])) & set(vanishing):
                    low, high = sorted((merged[a], merged[b]))
                    merged = {pole: low if target == high else target for pole, target in merged.items()}
        for (a, b), atoms in pairs.items():
            if merged[a] == merged[b] and all(atom in others or not _can_vanish(atom) for atom in atoms):
                return  # these tests contradict one another
        entries = {position: expand(position, merged) for position in resolvent.entries}
        found = {atom: real for entry in entries.values() for atom, real in entry.denominators.items()}
        if any(atom in found for atom in vanishing):  # no merge of real rates has removed it
            yield Branch(vanishing, others, None)
            return
        tests = tuple(atom for atom in found if atom not in others and _can_vanish(atom))
        yield Branch(vanishing, others + tests, entries)
        for index, test in enumerate(tests):
            yield from visit((*vanishing, test), others + tests[:index])

    return visit((), ())


def distinct_gaps(resolvent: Resolvent) -> int:
    """A quick estimate of the number of tests, from below unless a denominator cancels."""
    sets = {frozenset(term.poles) for entry in resolvent.entries.values() for term in entry}
    real = ([resolvent.factors[p] for p in poles if resolvent.factors[p].degree == 1] for poles in sets)
    pairs = {frozenset(pair) for factors in real for pair in combinations(factors, 2)}
    return sum(map(_can_vanish, {atom for pair in pairs for atom in gap_atoms(*pair)}))


@dataclass(frozen=True)
class CloseRates:
    first: str
    second: str
    digits_lost: float  # infinite where they are equal

    def __str__(self) -> str:
        rates = f"the rates {self.first} and {self.second}"
        if math.isinf(self.digits_lost):
            return f"{rates} are equal, where the general closed form divides by zero"
        return f"{rates} are so close that the closed form loses about {min(self.digits_lost, 16):.0f} digits"


def _roots(factor: Factor, values: Mapping[str, float]) -> list[complex]:
    rate = estimate(factor.rate.to_expr(), values)
    if factor.degree == 1:
        return [rate]
    root = cmath.sqrt(estimate(factor.discriminant.to_expr(), values))
    return [rate + root, rate - root]


def close_rates(resolvent: Resolvent, values: Mapping[str, float]) -> list[CloseRates]:
    """Pairs of rates that meet, or nearly so, at these parameter values."""
    roots = [_roots(factor, values) for factor in resolvent.factors]
    worst: dict[tuple[int, int], float] = {}
    for poles in dict.fromkeys(term.poles for entry in resolvent.entries.values() for term in entry):
        counts = Counter(poles)
        scale = max(math.hypot(root.real, root.imag) for pole in counts for root in roots[pole])
        for a, b in combinations(counts, 2):
            gap = min(math.hypot((x - y).real, (x - y).imag) for x in roots[a] for y in roots[b])
            if not a and len(counts) > 2 and len(poles) == len(counts) and gap * 1e8 > scale:
                continue  # a slow rate beside a fast one is far from 0 on its own scale
            if math.isfinite(gap) and math.isfinite(scale):
                size = scale if not a else max(math.hypot(x.real, x.imag) for x in roots[a] + roots[b])
                digits = math.log10(size / gap) * (counts[a] + counts[b] - 1) if gap else math.inf
                worst[a, b] = max(worst.get((a, b), 0.0), digits)
    names = [to_text(factor.rate.to_expr()) + " ± ..." * (factor.degree - 1) for factor in resolvent.factors]
    limit = math.log10(_LOSS_WORTH_A_WARNING)
    return [CloseRates(names[a], names[b], digits) for (a, b), digits in worst.items() if digits > limit]
