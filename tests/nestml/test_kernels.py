"""Models of our own in NEST, against an integration of their equations with the kernels as written."""

from itertools import pairwise

import numpy as np
import pytest
from nestml.toolchain import OURS, build, create, generate, record, send
from scipy.integrate import solve_ivp

ARRIVALS, WEIGHT = [3.0, 11.5, 12.0, 37.0], 2.5
REST, TAU, CAPACITANCE = -65.0, 10.0, 200.0


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    generate([OURS / "kernels_neuron.nestml", OURS / "conductance_neuron.nestml"], folder)
    return build(folder)


def error(library, model, parameters, current):
    """The largest error in mV, where `current(age, v)` is what one spike of weight 1 drives."""
    cell = create(library, model, parameters)
    send(cell, ARRIVALS, weight=WEIGHT)
    trace = record(cell, ["V_m"])

    def slope(t, v):
        return (REST - v) / TAU + WEIGHT * sum(current(t - s, v) for s in ARRIVALS if s < t) / CAPACITANCE

    times, truth, v = trace["times"], np.full_like(trace["V_m"], REST), [REST]
    for start, end in pairwise([*ARRIVALS, times[-1]]):
        piece = solve_ivp(slope, (start, end), v, "DOP853", rtol=1e-13, atol=1e-13, max_step=0.2, dense_output=True)
        truth[times > start], v = piece.sol(times[times > start])[0], piece.y[:, -1]
    assert np.ptp(truth) > 0.5
    largest = np.max(np.abs(trace["V_m"] - truth))
    print(f"{largest:.1e} mV")
    return largest


@pytest.mark.parametrize(("up", "down"), [(1.0, 5.0), (1.0, TAU), (TAU, TAU + 1e-3), (0.002, 300.0)])
def test_beta_kernel(library, up, down):
    size = 100.0 * down / (down - up)
    parameters = {"tau_up": up, "tau_down": down, "beta_current": size}

    def current(age, _):
        return -size * np.exp(-age / down) * np.expm1(age * (up - down) / (up * down))

    assert error(library, "kernels_neuron", parameters, current) < 1e-10


@pytest.mark.parametrize(("decay", "omega"), [(8.0, 0.7), (TAU, 0.7), (TAU, 1e-7), (3.0, 25.0)])
def test_damped_sine_kernel(library, decay, omega):
    size = 200.0 * max(omega, 0.1 / omega)
    parameters = {"tau_ring": decay, "omega": omega, "sine_current": size}

    def current(age, _):
        return size * np.exp(-age / decay) * np.sin(omega * age)

    assert error(library, "kernels_neuron", parameters, current) < 1e-10


def test_conductance(library):
    def current(age, v):
        return 2.0 * (np.exp(-age / 5.0) - np.exp(-age)) * -v

    assert error(library, "conductance_neuron", {}, current) < 1e-6
