"""Values that differ from cell to cell."""

import zlib
from collections.abc import Mapping

import numpy as np

from odetoolbox.errors import MalformedInputException
from odetoolbox.model.parameters import as_doubles, parameter_values
from odetoolbox.model.types import Model, Spread
from odetoolbox.simulation.instance import own_start
from odetoolbox.simulation.stimuli import SPREADS, generator
from odetoolbox.simulation.trace import Array


def free_parameters(model: Model) -> frozenset[str]:
    population = model.population
    changed = (name for change in population.changes for name in change.parameters)
    return frozenset({*population.parameters, *changed, *map(own_start, population.initial_values)})


def drawn(spreads: Mapping[str, Spread], model: Model) -> dict[str, Array]:
    return {name: _draw(spread, model.population.size, model.options.random_seed) for name, spread in spreads.items()}


def starting_values(model: Model) -> dict[str, Array]:
    """Each free parameter at time 0."""
    population, defaults = model.population, as_doubles(parameter_values(model.parameters))
    values = drawn({**population.parameters, **{own_start(k): v for k, v in population.initial_values.items()}}, model)
    for name in sorted(free_parameters(model) - set(values)):
        if name not in defaults:
            raise MalformedInputException(f"there is no value for {name} before it changes", place="changes")
        values[name] = np.full(population.size, defaults[name])
    return values


def _draw(spread: Spread, size: int, seed: int) -> Array:
    if spread.kind in ("same", "list"):
        return np.broadcast_to(np.array(spread.numbers, dtype=float), size)
    if spread.kind == "range":
        return np.linspace(spread.numbers[0], spread.numbers[1], size)
    # The stream follows from the place in the file, so one more distribution leaves the others' draws alone.
    random = generator(seed, SPREADS, zlib.crc32(spread.place.encode()))
    return (random.uniform if spread.kind == "uniform" else random.normal)(spread.numbers[0], spread.numbers[1], size)
