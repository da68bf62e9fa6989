"""Finds the first moment in a step at which a threshold is crossed, even one that is left again within it."""

from collections.abc import Callable, Sequence

from odetoolbox.expressions.compiler import compile_function
from odetoolbox.expressions.tree import operator_of
from odetoolbox.simulation.instance import Instance, switches

Point = Callable[[float], Sequence[float]]  # a time within the step, to t and the state
Sides = tuple[float, ...]
_PROBES = (0.0, 1e-6, 1 / 3, 2 / 3, 1 - 1e-6, 1.0)  # the close pairs show the slope at each end
_GOLDEN = 0.381966


class Watch:
    """The guards of the triggers, in order, then those of the kinks and jumps in the equations."""

    def __init__(self, instance: Instance) -> None:
        guards = [trigger.guard for trigger in instance.triggers]
        kinks = dict.fromkeys(g for e in (*instance.derivatives.values(), *guards) for g in switches(e))
        self.guards = [*guards, *kinks]
        self._strict = [trigger.strict for trigger in instance.triggers] + [False] * len(kinks)
        self._whole = [False] * len(guards) + [operator_of(guard) == "floor" for guard in kinks]
        self._values = compile_function([instance.system.time, *instance.derivatives], self.guards)

    def sides(self, point: Sequence[float]) -> Sides:
        return self._sides(self._values(*point))

    def _sides(self, values: Sequence[float]) -> Sides:
        rules = zip(values, self._strict, self._whole)
        return tuple(g if whole and g == g else g > 0 if strict else g >= 0 for g, strict, whole in rules)

    def first_change(self, at: Point, start: float, end: float, sides: Sides) -> float | None:
        """The earliest time at which the sides are no longer `sides`, to the last bit."""
        times = [start + (end - start) * share for share in _PROBES[:-1]] + [end]
        values = [self._values(*at(time)) for time in times]
        changed = [time for time, row in zip(times[1:], values[1:]) if self._sides(row) != sides]
        for index, column in enumerate(zip(*values)):
            sign = 1 if sides[index] else -1
            swing = max(column) - min(column)
            for k in range(1, len(times) - 1):
                before, gap, after = (sign * g for g in column[k - 1 : k + 2])
                if before > gap < after and 0 <= gap < swing and not self._whole[index]:
                    closest = self._closest(at, index, sign, times[k - 1], times[k], times[k + 1])
                    changed += [closest] if self.sides(at(closest)) != sides else []
        if not changed:
            return None
        high = min(changed)
        low = max((time for time in times if time < high), default=start)
        for _ in range(80):
            if not low < (middle := (low + high) / 2) < high:
                break
            low, high = (middle, high) if self.sides(at(middle)) == sides else (low, middle)
        return high

    def _closest(self, at: Point, index: int, sign: int, low: float, best: float, high: float) -> float:
        """Golden-section search for where a guard comes nearest to 0, or passes it."""
        least = sign * self._values(*at(best))[index]
        for _ in range(36):
            trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
            if (value := sign * self._values(*at(trial))[index]) < least:
                low, high = (best, high) if trial > best else (low, best)
                best, least = trial, value
            else:
                low, high = (low, trial) if trial > best else (trial, high)
            if least < 0:
                break
        return best
