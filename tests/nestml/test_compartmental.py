"""A compartmental model of our own, compiled with the fast mathematics that NESTML asks for by default."""

import numpy as np
import pytest
from nestml.toolchain import OURS, STEP, build, create, generate, record, send

ARRIVALS, WEIGHT, CLAMP = [3.0, 11.5, 12.0], 2.5, -55.0


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cable")
    generate([OURS / "cable_neuron.nestml"], folder, "nest_compartmental")
    return build(folder, ["-O2", "-ffast-math"])


def clamped(library, names, receptor="beta", parameters=None, g_slow=0.0):
    """A trace from one compartment, whose capacitance is so large that its potential stays put."""
    cell = create(library, "cable_neuron")
    membrane = {"C_m": 1e18, "g_C": 0.0, "g_L": 1.0, "e_L": CLAMP, "v_comp": CLAMP}
    cell.compartments = [{"parent_idx": -1, "params": {**membrane, "g_slow": g_slow}}]
    cell.receptors = [{"comp_idx": 0, "receptor_type": receptor, "params": parameters or {}}]
    send(cell, ARRIVALS, weight=WEIGHT, receptor_type=0)
    return record(cell, names, 30.0)


def convolved(kernel, times):
    return WEIGHT * sum(kernel(np.maximum(times - arrival, 0)) for arrival in ARRIVALS)


def test_gates_relax_exponentially(library):
    trace = clamped(library, ["q0", "r0"], g_slow=1.0)
    t, q_steady = trace["times"], 1 / (1 + np.exp(-(CLAMP + 60) / 8))
    opening, closing = 0.02 * np.exp(-(CLAMP + 70) / 30), 0.1 * q_steady
    rate = opening + closing
    # NESTML folds the numbers in the rates, and rounds them to 9 digits.
    assert trace["q0"] == pytest.approx(-q_steady * np.expm1(-t / (3 + np.exp(CLAMP / 50))), abs=1e-9)
    assert trace["r0"] == pytest.approx((opening + closing * np.exp(-rate * t)) / rate, abs=1e-9)


def test_a_concentration_relaxes_exponentially(library):
    trace = clamped(library, ["pool0"])
    assert trace["pool0"] == pytest.approx(-0.25 * np.expm1(-trace["times"] / 20), abs=1e-10)


@pytest.mark.parametrize("up", [0.5, 3.999, STEP / 100])
def test_a_receptor_with_two_beta_kernels(library, up):
    trace = clamped(library, ["beta0"], "beta", {"tau_up": up})

    def kernel(age):
        return 1.5 * (np.exp(-age / 4) - np.exp(-age / up)) + 0.5 * (np.exp(-age / 12) - np.exp(-age))

    assert trace["beta0"] == pytest.approx(-CLAMP * convolved(kernel, trace["times"]), abs=1e-10)


def test_an_alpha_receptor(library):
    trace = clamped(library, ["alpha0"], "alpha")
    conductance = convolved(lambda age: age / 2 * np.exp(-age / 2), trace["times"])
    assert trace["alpha0"] == pytest.approx(-CLAMP * conductance, abs=1e-10)
