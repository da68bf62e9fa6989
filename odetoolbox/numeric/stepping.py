"""One run of one cell: restarts at each input spike, event and kink, and samples on the way."""

import math
import time
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from odetoolbox.expressions.compiler import compile_function
from odetoolbox.expressions.evaluation import estimate
from odetoolbox.expressions.linear import NotLinear, linear_form
from odetoolbox.numeric.crossings import Point, Watch
from odetoolbox.numeric.methods import Stepper, Stuck
from odetoolbox.simulation.failures import ENDLESS_COUNT, ENDLESS_GAP, Failure
from odetoolbox.simulation.stimuli import Train
from odetoolbox.simulation.trace import Array

_MAX_RESTARTS = 6  # in a row, of a method that is stuck; each wins about 14 digits of time
_PACE_CHECK, _HOPELESS = 20_000, 2e8  # every so many steps, give up if the whole run would take this many


@dataclass
class Run:
    reached: float = 0.0
    steps: int = 0
    smallest_step: float = math.inf  # of those that were not cut short
    seconds: float = 0.0
    failure: Failure | None = None
    spikes: list[float] = field(default_factory=list)
    samples: Array = field(default_factory=lambda: np.empty((0, 0)))
    step_ends: array = field(default_factory=lambda: array("d"))  # type: ignore[type-arg]
    step_sizes: array = field(default_factory=lambda: array("d"))  # type: ignore[type-arg]


class _Stop(Exception):
    pass


def integrate(
    stepper: Stepper,
    trains: Sequence[Train],
    t_end: float,
    sample_times: Array | None = None,
    budget: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """With a `budget`, the run ends after that many steps, and their sizes are kept."""
    driver = _Driver(stepper, trains, t_end, np.empty(0) if sample_times is None else sample_times, budget)
    if stepper.exact.numeric:
        import scipy.integrate  # noqa: F401  (so that importing it is not timed)
    started = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            driver.drive(progress or (lambda share: None))
    except _Stop:
        pass
    driver.run.seconds = time.perf_counter() - started
    return driver.run


def switching_times(watch: Watch, time_symbol: str) -> list[float]:
    """Where a guard such as t > 5 changes: known beforehand, so no step need straddle it."""
    times = []
    for guard in watch.guards:
        try:
            form = linear_form(guard, {time_symbol}) if guard.names == {time_symbol} else None
        except NotLinear:
            continue
        if form and form.coefficients:
            times.append(estimate(-form.constant / form.coefficients[time_symbol].to_expr(), {}))
    return sorted(t for t in times if 0 < t < math.inf)


class _Driver:
    def __init__(self, stepper: Stepper, trains: Sequence[Train], t_end: float, times: Array, budget: int | None):
        instance = stepper.instance
        self.stepper, self.t_end, self.times, self.budget = stepper, t_end, times, budget
        self.names, self.triggers, self.watch = instance.system.states, instance.triggers, Watch(instance)
        inputs = [instance.system.time, *self.names]
        self.resets = [compile_function(inputs, list(trigger.reset.values())) for trigger in self.triggers]
        self.jumps = [[(name, estimate(jump, {})) for name, jump in train.jumps.items()] for train in trains]
        arrivals = [(t, i) for i, train in enumerate(trains) for t in train.times.tolist()]
        stops = [(t, -1) for t in switching_times(self.watch, instance.system.time)]
        self.arrivals = sorted(arrivals + stops, reverse=True)
        self.watches_exact = any(guard.names & set(stepper.exact.states) for guard in self.watch.guards)

        self.t = 0.0
        self.state = {name: estimate(value, {}) for name, value in instance.initial_values.items()}
        self.sides = self.watch.sides(self.point())
        self.releases: dict[str, float] = {}
        self.sampled = self.rapid_events = self.restarts = 0
        self.last_event, self.pace_mark = -math.inf, 0.0
        self.run = Run(samples=np.full((len(times), len(self.names)), math.nan))

    def point(self) -> list[float]:
        return [self.t, *self.state.values()]

    def drive(self, progress: Callable[[float], None]) -> None:
        while True:
            self.releases = {name: until for name, until in self.releases.items() if until > self.t}
            while self.arrivals and self.arrivals[-1][0] <= self.t:
                train = self.arrivals.pop()[1]
                for name, jump in self.jumps[train] if train >= 0 else ():
                    self.state[name] += 0.0 if name in self.releases else jump
            self.settle()
            if broken := [name for name, value in self.state.items() if not math.isfinite(value)]:
                self.fail("blow-up", broken[0])
            if self.t >= self.t_end:
                self.run.samples[self.sampled :] = self.point()[1:]
                return
            self.stretch(
                min(self.t_end, *self.releases.values(), *(t for t, _ in self.arrivals[-1:]), math.inf), progress
            )

    def stretch(self, stop: float, progress: Callable[[float], None]) -> None:
        """Advance to `stop`, or to the first crossing before it."""
        start, length, done, run = self.t, stop - self.t, 0.0, self.run
        try:
            for end, at in self.stepper.steps(start, self.point()[1:], length, frozenset(self.releases)):
                crossing = self.first_crossing(at, done, end)
                reached = end if crossing is None else crossing
                self.t = run.reached = stop if reached == length else min(start + reached, stop)
                while self.sampled < len(self.times) and self.times[self.sampled] < self.t:
                    run.samples[self.sampled] = at(float(self.times[self.sampled]) - start)[1:]
                    self.sampled += 1
                self.state = dict(zip(self.names, at(reached)[1:]))
                self.count(end - done, cut_short=end == length)
                progress(self.t / self.t_end)
                done = end
                if crossing is not None:
                    break
            self.restarts = 0
        except Stuck:
            self.restarts = self.restarts + 1 if done else _MAX_RESTARTS + 1
            if self.restarts > _MAX_RESTARTS:
                self.fail(*self.culprit())

    def first_crossing(self, at: Point, start: float, end: float) -> float | None:
        """Exact variables can turn within one step of the others, so they are searched on their own time scales."""
        stepper = self.stepper
        while self.watch.guards and start < end:
            reach = stepper.method.max_step
            if self.watches_exact:
                reach = min(reach, max(stepper.fastest, start / 2), stepper.radian)
            if not stepper.exact.numeric:
                reach = min(reach, self.t_end / 1000)
            until = min(end, start + max(reach, self.t_end / _HOPELESS))
            if (crossing := self.watch.first_change(at, start, until, self.sides)) is not None:
                return crossing
            start = until
        return None

    def count(self, size: float, cut_short: bool) -> None:
        run = self.run
        run.steps += 1
        if not cut_short:
            run.smallest_step = min(run.smallest_step, size)
        if self.budget is not None:
            run.step_ends.append(self.t)
            run.step_sizes.append(size)
            if run.steps >= self.budget and self.t < self.t_end:
                self.fail("stalled", self.culprit()[1])
        elif run.steps % _PACE_CHECK == 0:
            if (self.t - self.pace_mark) * _HOPELESS < (self.t_end - self.t) * _PACE_CHECK:
                self.fail("stalled", self.culprit()[1])
            self.pace_mark = self.t

    def settle(self) -> None:
        """Fire each trigger that has turned true, in order, and then those that the resets have turned true."""
        while True:
            before, self.sides = self.sides, self.watch.sides(self.point())
            due = [i for i in range(len(self.triggers)) if self.sides[i] and not before[i]]
            if not due:
                return
            self.rapid_events = (
                self.rapid_events + 1 if self.t - self.last_event <= ENDLESS_GAP * max(self.t, 1e-3 * self.t_end) else 0
            )
            self.last_event = self.t
            for index in due:
                trigger = self.triggers[index]
                if self.rapid_events >= ENDLESS_COUNT:
                    self.fail("endless", min(trigger.guard.names))
                self.state |= zip(trigger.reset, self.resets[index](*self.point()))
                if trigger.held and trigger.refractory and (period := estimate(trigger.refractory, {})) > 0:
                    self.releases[trigger.held] = max(self.t + period, self.releases.get(trigger.held, 0.0))
                if trigger.spike:
                    self.run.spikes.append(self.t)

    def culprit(self) -> tuple[str, str]:
        slopes = self.stepper.slopes(self.t, self.point()[1:]) or self.state
        if broken := [name for name, slope in slopes.items() if math.isnan(slope)]:
            return "no value", broken[0]
        return "blow-up", max(slopes, key=lambda name: abs(slopes[name]))

    def fail(self, kind: str, variable: str) -> None:
        self.run.failure = Failure(kind, self.t, variable)
        raise _Stop
