"""A network's connections, and the spikes that are on their way along them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odetoolbox.errors import located
from odetoolbox.model.types import Connection, Population
from odetoolbox.simulation.instance import Instance
from odetoolbox.simulation.stimuli import CONNECTIONS, generator, jumps_for
from odetoolbox.simulation.trace import Array

Indices = NDArray[np.int64]
BYTES_PER_SYNAPSE = 40  # at the peak, while they are being sorted
_DRAWS = 2**18  # at a time


class Arrivals(NamedTuple):
    times: Array
    cells: NDArray[Any]
    variables: Array
    amounts: Array


def expected_synapses(population: Population) -> float:
    return sum(
        len(c.sources) * len(c.targets) * c.probability if c.pairs is None else len(c.pairs)
        for c in population.connections
    )


def _pairs(connection: Connection, random: np.random.Generator) -> Iterator[tuple[Indices, Indices]]:
    """Sources and targets. The gaps between chosen pairs are geometric, so the cost is that of the synapses."""
    if connection.pairs is not None:
        pairs = np.array(connection.pairs, dtype=np.int64).reshape(-1, 2)
        yield pairs[:, 0], pairs[:, 1]
        return
    total, position = len(connection.sources) * len(connection.targets), -1
    draws = int(min(_DRAWS, total * connection.probability * 1.1 + 100))
    while connection.probability and position < total:
        chosen = position + np.minimum(random.geometric(connection.probability, draws), total + 1).cumsum()
        position = int(chosen[-1])
        sources, targets = np.divmod(chosen[chosen < total], len(connection.targets))
        sources, targets = sources + connection.sources.start, targets + connection.targets.start
        keep = (sources != targets) | connection.self_connections
        yield sources[keep], targets[keep]


class Synapses:
    """Arrivals at one time keep the order of sending: by spike time, source cell, and place in the file."""

    def __init__(self, instance: Instance) -> None:
        model, states = instance.system.model, instance.system.states
        empty = np.empty(0, dtype=np.int32)
        sources, targets, kinds, table = [empty], [empty], [empty], [np.empty((0, 3))]
        known = 0
        for stream, connection in enumerate(model.population.connections):
            with located(connection.place):
                jumps = _jumps(instance, connection.variable)
            weights, delays = np.broadcast_arrays(connection.weights, connection.delays)
            for state, jump in jumps.items():
                for source, target in _pairs(connection, generator(model.options.random_seed, CONNECTIONS, stream)):
                    sources.append(source.astype(np.int32))
                    targets.append(target.astype(np.int32))
                    kinds.append(np.broadcast_to(known + np.arange(len(weights), dtype=np.int32), len(source)))
                table.append(np.column_stack([delays, np.full(len(delays), states.index(state)), weights * jump]))
                known += len(weights)
        source = np.concatenate(sources)
        order = np.argsort(source, kind="stable")
        self.targets, self.kinds = np.concatenate(targets)[order], np.concatenate(kinds)[order]
        self.first = np.append(0, np.bincount(source, minlength=model.population.size).cumsum())
        self.delays, self.variables, self.amounts = np.concatenate(table).T.copy()
        self.min_delay = float(self.delays.min()) if len(self.targets) else math.inf
        self._one_delay = bool((self.delays == self.min_delay).all())
        self._times, self._synapses = np.empty(0), np.empty(0, dtype=np.int64)

    def send(self, spikes: Array) -> None:
        """`spikes` has rows of time and cell."""
        if not len(spikes) or not len(self.targets):
            return
        spikes = spikes[np.lexsort((spikes[:, 1], spikes[:, 0]))]
        cells = spikes[:, 1].astype(np.int64)
        counts = self.first[cells + 1] - self.first[cells]
        ends = counts.cumsum()
        synapses = np.repeat(self.first[cells + 1] - ends, counts) + np.arange(ends[-1])
        delays = self.min_delay if self._one_delay else self.delays[self.kinds[synapses]]
        self._times = np.concatenate([self._times, np.repeat(spikes[:, 0], counts) + delays])
        self._synapses = np.concatenate([self._synapses, synapses])
        if not self._one_delay:  # with one, they are in order already
            order = np.argsort(self._times, kind="stable")
            self._times, self._synapses = self._times[order], self._synapses[order]

    def due(self, before: float) -> Arrivals:
        count = np.searchsorted(self._times, before)
        times, synapses = self._times[:count], self._synapses[:count]
        self._times, self._synapses = self._times[count:], self._synapses[count:]
        kinds = self.kinds.take(synapses).astype(np.intp)
        return Arrivals(times, self.targets.take(synapses), self.variables.take(kinds), self.amounts.take(kinds))


def _jumps(instance: Instance, variable: str) -> dict[str, float]:
    """For a weight of 1: that much on a variable, or one copy of a shape."""
    system = instance.system
    if variable not in system.chains or not system.equation_of[variable].is_shape:
        return {variable: 1.0}
    jumps = {state: instance.number(jump) for state, jump in jumps_for(instance, [variable]).items()}
    return {state: jump for state, jump in jumps.items() if jump}
