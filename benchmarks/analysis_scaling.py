"""How the analysis grows with the model: 10 against 100 alpha kernels into one membrane.

Run from the repository's root. Exits with 1 if time or memory grows more than 15 times.
"""

import sys
import time
import tracemalloc

from common import hardware, table

import odetoolbox

SIZES, TARGET, REPEATS = (10, 100), 15, 7
FORMS = {"default": {}, "as NESTML asks": {"disable_singularity_mitigation": True}}


def model(kernels):
    dynamics = [{"expression": f"g{i} = e/tau{i}*t*exp(-t/tau{i})"} for i in range(kernels)]
    currents = " + ".join(f"g{i}" for i in range(kernels))
    dynamics.append({"expression": f"V' = -(V - E_L)/tau_m + ({currents} + I_e)/C", "initial_value": "E_L"})
    parameters = {"tau_m": 10, "C": 250, "E_L": -70, "I_e": 0} | {f"tau{i}": 0.25 + i for i in range(kernels)}
    return {"dynamics": dynamics, "parameters": parameters}


def seconds(given, options):
    start = time.process_time()
    (solver,) = odetoolbox.analysis(given, **options)
    assert solver["solver"] == "analytical"
    return time.process_time() - start


def megabytes(given, options):
    """The peak of what the call itself allocates: the interpreter's own share would flatter the ratio."""
    tracemalloc.start()
    odetoolbox.analysis(given, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main():
    models, rows = [model(size) for size in SIZES], []
    for form, options in FORMS.items():
        rounds = [[seconds(given, options) for given in models] for _ in range(REPEATS)]
        times, peaks = [min(column) for column in zip(*rounds)], [megabytes(given, options) for given in models]
        rows += [(form, unit, few, many, many / few) for unit, (few, many) in (("CPU s", times), ("MB", peaks))]
    print(hardware(), end="\n\n")
    table(("Call", "Unit", *(f"{size} kernels" for size in SIZES), "Ratio"), rows)
    return int(any(row[-1] > TARGET for row in rows))


if __name__ == "__main__":
    sys.exit(main())
