"""Runs in heyoka's environment: `heyoka_peer.py MODEL.json FROM TO CELLS CHECKED` prints times and traces as JSON.

heyoka gets its best case: batch mode at its fastest width, fully unrolled code, and no Python in the timed
part. Its events need a Python callback or a stop, so time is taken as that spent inside `propagate_until`.
"""

import json
import sys
import time
from pathlib import Path

import heyoka as hy
import numpy as np

T_END = 1000.0
_INTEGRATORS = {}


def equations(name, p, number):
    v, g_ex, g_in = hy.make_vars("v", "g_ex", "g_in")
    synaptic = g_ex * (v - p["E_ex"]) + g_in * (v - p["E_in"])
    decay = [(g_ex, g_ex * (-1 / p["tau_ex"])), (g_in, g_in * (-1 / p["tau_in"]))]
    if name == "izhikevich":
        u = hy.make_vars("u")
        slope = (p["k"] * v * (v - p["v_t"]) - u - synaptic + hy.par[0]) / p["C"]
        return [(v, slope), (u, p["a"] * (p["b"] * v - u)), *decay], [number("0")] * 4, v - p["v_peak"]

    def rates(x, exp):
        x = x - p["v_t"]
        return [
            (number("0.032") * (15 - x) / (exp((15 - x) / 5) - 1), number("0.5") * exp((10 - x) / 40)),
            (
                number("0.32") * (13 - x) / (exp((13 - x) / 4) - 1),
                number("0.28") * (x - 40) / (exp((x - 40) / 5) - 1),
            ),
            (number("0.128") * exp((17 - x) / 18), 4 / (1 + exp((40 - x) / 5))),
        ]

    n, m, h = hy.make_vars("n", "m", "h")
    ionic = p["g_K"] * (n * n) * (n * n) * (v - p["E_K"]) + p["g_Na"] * (m * m) * m * h * (v - p["E_Na"])
    slope = (hy.par[0] - p["g_L"] * (v - p["E_L"]) - ionic - synaptic) / p["C"]
    gates = [(x, alpha - (alpha + beta) * x) for x, (alpha, beta) in zip((n, m, h), rates(v, hy.exp))]
    at_rest = [alpha / (alpha + beta) for alpha, beta in rates(p["E_L"], np.exp)]
    # No event: heyoka is spared finding these spikes, though we do find them.
    return [(v, slope), *gates, *decay], [p["v_0"], *at_rest, number("0"), number("0")], None


def trace(name, texts, current, number, kind):
    """v at each millisecond, for one cell."""
    p = {key: number(text) for key, text in texts.items()}
    system, start, threshold = equations(name, p, number)

    def reset(integrator, sign):
        integrator.state[0] = p["v_reset"]
        return True

    key = (name, number)
    if key not in _INTEGRATORS:
        rising = {"callback": reset, "direction": hy.event_direction.positive, "fp_type": kind}
        events = [] if threshold is None else [hy.t_event(threshold, **rising)]
        options = {"fp_type": kind, "compact_mode": kind is not float, "t_events": events}
        _INTEGRATORS[key] = hy.taylor_adaptive(system, np.array(start, dtype=kind), **options)
    integrator = _INTEGRATORS[key]
    integrator.time, integrator.state[:], integrator.pars[0] = kind(0), start, kind(current)
    if threshold is not None:
        integrator.reset_cooldowns()
    return [str(x) for x in integrator.propagate_grid(np.arange(T_END + 1).astype(kind))[-1][:, 0]]


def seconds(name, texts, currents, width):
    """Inside `propagate_until`, for all cells. A spike stops it, and the reset is made outside the timed part."""
    p = {key: float(text) for key, text in texts.items()}
    system, start, threshold = equations(name, p, float)
    events = [] if threshold is None else [hy.t_event_batch(threshold, direction=hy.event_direction.positive)]
    batch = hy.taylor_adaptive_batch(system, np.tile(np.array(start)[:, None], width), t_events=events)
    totals, clock = [], time.perf_counter
    for _ in range(3):
        total = 0.0
        for first in range(0, len(currents), width):
            batch.set_time(0.0)
            batch.state[:], batch.pars[0] = np.array(start)[:, None], np.resize(currents[first : first + width], width)
            if events:
                batch.reset_cooldowns()
            while batch.time.min() < T_END:
                before = clock()
                batch.propagate_until(T_END)
                total += clock() - before
                for lane, (outcome, *_) in enumerate(batch.propagate_res if events else ()):
                    if int(outcome) == -1:
                        batch.state[0, lane] = p["v_reset"]
                if not np.isfinite(batch.state).all():
                    raise SystemExit("heyoka met a value that is not finite")
        totals.append(total)
    return min(totals)


def quadruple_of_double(text):
    return hy.real128(float(text))


if __name__ == "__main__":
    path, low, high, cells, checked = sys.argv[1:]
    name, texts = Path(path).stem, json.loads(Path(path).read_text())["parameters"]
    currents = np.linspace(float(low), float(high), int(cells))
    hy.set_nthreads(1)
    widths = {width: seconds(name, texts, currents, width) for width in (4, 8)}
    width = min(widths, key=widths.get)
    kinds = {"double": (float, float), "decimal": (hy.real128,) * 2, "binary": (quadruple_of_double, hy.real128)}
    traces = {
        label: [trace(name, texts, currents[cell], *kind) for cell in json.loads(checked)]
        for label, kind in kinds.items()
    }
    print(json.dumps({"version": hy.__version__, "width": width, "seconds": widths[width], "traces": traces}))
