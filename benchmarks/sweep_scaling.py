"""How a sweep scales with cores, and a simulation with its length. Needs two idle cores.

Exits with status 1 where a target is missed.
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from common import COMMAND, EXAMPLES, hardware, run_measured, table

from odetoolbox import simulate

LEAST_SPEEDUP, MOST_GROWTH = 1.7, 12
SWEEP = [COMMAND, "sweep", str(EXAMPLES / "morris_lecar.json"), "--vary", "I=100:200:200", "--option", "sim_time=200"]
SIMULATIONS = (("iaf_psc_alpha", "exact", 1000), ("iaf_cond_alpha_mc", "rk45", 100), ("morris_lecar", "radau", 100))
REPEATS = 3


def sweep_speedup():
    """Of the whole command, start-up included."""
    one, two = (run_measured([*SWEEP, "--jobs", str(jobs)]) for jobs in (1, 2))
    if one.output != two.output:
        sys.exit("the two tables differ")
    speedup = one.seconds / two.seconds
    table(
        ["Sweep of 200 points", "One core (s)", "Two cores (s)", "Speed-up", "Target"],
        [["morris_lecar", one.seconds, two.seconds, speedup, f"at least {LEAST_SPEEDUP}"]],
    )
    return speedup


def timed(example, backend, t_end):
    """Seconds and steps. Inside one process, since start-up would hide a cost that grows too fast."""
    started = time.process_time()
    trace = simulate(EXAMPLES / f"{example}.json", t_end=t_end, backend=backend, sample=0.5)
    return time.process_time() - started, trace.statistics["steps"]


def simulation_growth():
    rows = []
    for example, backend, t_end in SIMULATIONS:
        pairs = [(timed(example, backend, t_end), timed(example, backend, 10 * t_end)) for _ in range(REPEATS)]
        (short, few), (long, many) = map(min, zip(*pairs))
        rows.append([example, backend, t_end, short, long, many / few, long / short, f"at most {MOST_GROWTH}"])
    table(["Model", "Backend", "T", "T (s)", "10 T (s)", "Growth in steps", "Growth in time", "Target"], rows)
    return max(row[-2] for row in rows)


if __name__ == "__main__":
    print(hardware(), "\n")
    speedup, growth = sweep_speedup(), simulation_growth()
    sys.exit(speedup < LEAST_SPEEDUP or growth > MOST_GROWTH)
