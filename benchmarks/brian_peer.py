"""Runs in Brian 2's environment: `brian_peer.py FOLDER` simulates the network in FOLDER/network.npz."""

import json
import statistics
import sys
import time
from pathlib import Path

import brian2 as b
import numpy as np

folder = Path(sys.argv[1])
given = np.load(folder / "network.npz")
parameters = {name: float(text) for name, text in json.loads(str(given["parameters"])).items() if name != "I"}
b.set_device("cpp_standalone", build_on_run=False)
b.defaultclock.dt = 0.1 * b.ms
equations = """
dv/dt = (k*v*(v - v_t) - u - g_ex*(v - E_ex) - g_in*(v - E_in) + I*int(t < 49.99999*ms))/C/ms : 1
du/dt = a*(b*v - u)/ms : 1
dg_ex/dt = -g_ex/tau_ex/ms : 1
dg_in/dt = -g_in/tau_in/ms : 1
I : 1 (constant)
"""
rules = {"threshold": "v >= v_peak", "reset": "v = v_reset; u += u_step", "namespace": parameters}
cells = b.NeuronGroup(len(given["currents"]), equations, method="rk4", **rules)
cells.I = given["currents"]
monitor = b.SpikeMonitor(cells)
network = b.Network(cells, monitor)
for kind, effect in enumerate(["g_ex_post += 6", "g_in_post += 67"]):
    synapses, chosen = b.Synapses(cells, cells, on_pre=effect, delay=1 * b.ms), given["kinds"] == kind
    synapses.connect(i=given["sources"][chosen], j=given["targets"][chosen])
    network.add(synapses)
network.run(1000 * b.ms, namespace={})
b.device.build(directory=str(folder / "build"), with_output=False)
np.savez(folder / "spikes.npz", time=np.asarray(monitor.t / b.ms), cell=np.asarray(monitor.i))
loops, repeating = [b.device._last_run_time], time.perf_counter()
for _ in range(4):
    b.device.run(directory=str(folder / "build"), with_output=False)
    loops.append(b.device._last_run_time)
print(
    json.dumps({"version": b.__version__, "loop": statistics.median(loops), "repeats": time.perf_counter() - repeating})
)
