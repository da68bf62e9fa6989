"""NESTML's standard neurons against NEST's own C++, also where the two time constants meet."""

import nest
import numpy as np
import pytest
from nestml.toolchain import SHIPPED, build, create, generate, record, send

MODELS = ["iaf_psc_exp", "iaf_psc_alpha"]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standard")
    generate([SHIPPED / "neurons" / f"{model}_neuron.nestml" for model in MODELS], folder)
    return build(folder)


def potential(library, model, parameters):
    cell = create(library, model, {"tau_m": 10.0, "I_e": 40.0, **parameters})
    send(cell, [4.0, 9.5, 10.0, 33.0], weight=60.0)
    send(cell, [21.0, 35.0], weight=-45.0)
    # A current that changes during the run is lost if a constant term ends up inside a propagator.
    nest.Connect(nest.Create("dc_generator", params={"amplitude": -30.0, "start": 15.0, "stop": 42.0}), cell)
    return record(cell, ["V_m"])["V_m"]


@pytest.mark.parametrize("tau_syn", [2.0, 10.0, 10.000001, 10.001, 10.01])
@pytest.mark.parametrize("model", MODELS)
def test_potential_is_that_of_the_built_in_model(library, model, tau_syn):
    generated = potential(library, f"{model}_neuron", {"tau_syn_exc": tau_syn, "tau_syn_inh": tau_syn})
    built_in = potential(library, model, {"tau_syn_ex": tau_syn, "tau_syn_in": tau_syn})
    error = np.max(np.abs(generated - built_in))
    print(f"{error:.1e} mV")
    assert np.ptp(built_in) > 1
    assert error < 1e-10
