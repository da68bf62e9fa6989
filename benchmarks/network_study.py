"""Figure 4 of Stewart and Bair (2009): how long each method agrees with the reference spike sequence, and its cost.

usage: network_study.py [REPETITIONS]. The reference is `ps` at 0.25 ms and tolerance 0. RK4 at 1/2000 ms takes
minutes for a second, so it runs, and is timed, only for the first 400 ms.
"""

import sys

import numpy as np
from common import EXAMPLES, FIGURES, hardware, table
from matplotlib.figure import Figure

import odetoolbox

CONDITIONS = {
    "ps": [{"dt": 0.25, "tolerance": x} for x in (1e-2, 1e-10, 1e-16)],
    "bs": [{"dt": 0.25, "tolerance": x} for x in (1e-2, 1e-10, 1e-16)],
    "rk4": [{"dt": 1 / 4}, {"dt": 1 / 100}, {"dt": 1 / 2000, "t_end": 400}],
}
SEEDS_FOR_ACTIVITY = 10


def run(seed, t_end=1000, **options):
    return odetoolbox.simulate(EXAMPLES / "izhikevich_network.json", t_end, seed=seed, threads=1, **options)


def agreement(trace, reference):
    """The time of the last spike up to which both name the same cells in the same order."""
    count = min(len(trace.spikes["cell"]), len(reference.spikes["cell"]))
    differing = np.flatnonzero(trace.spikes["cell"][:count] != reference.spikes["cell"][:count])
    return float(reference.spikes["time"][max(differing[0] - 1, 0)]) if len(differing) else float(trace.t[-1])


def main(repetitions):
    print(hardware(), f"; {repetitions} repetition(s)\n")
    activity = [len(run(seed).spikes["time"]) / 4000 for seed in range(SEEDS_FOR_ACTIVITY)]
    print(f"spikes per cell, over {len(activity)} seeds: {np.mean(activity):.2f} ± {np.std(activity, ddof=1):.2f}\n")
    references = [run(seed, backend="ps", dt=0.25) for seed in range(repetitions)]
    figure, rows = Figure(figsize=(8, 3.2), layout="constrained"), []
    cost_axes, agreement_axes = figure.subplots(1, 2)
    for backend, conditions in CONDITIONS.items():
        means = []
        for options in conditions:
            traces = [run(seed, backend=backend, **options) for seed in range(repetitions)]
            cost = np.mean([trace.seconds["loop"] * 1000 / trace.t[-1] for trace in traces])
            means.append((cost, np.mean([agreement(*pair) for pair in zip(traces, references)])))
            rows.append(
                [backend, ", ".join(f"{key} {value:g}" for key, value in options.items()), *map(float, means[-1])]
            )
        cost_axes.semilogy([1, 2, 3], [mean[0] for mean in means], "o-", label=backend)
        agreement_axes.plot([1, 2, 3], [mean[1] for mean in means], "o-")
    cost_axes.set(xlabel="condition", ylabel="seconds per simulated second", xticks=[1, 2, 3])
    agreement_axes.set(xlabel="condition", ylabel="agreement, ms", xticks=[1, 2, 3], ylim=(0, 1050))
    cost_axes.legend()
    figure.savefig(FIGURES / "ps_network.png", dpi=80)
    table(["method", "condition", "seconds per simulated second", "agreement, ms"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2)
