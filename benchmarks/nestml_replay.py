"""For nestml_calls.py, in either environment: the CPU time that the installed odetoolbox takes for recorded calls."""

import json
import sys
from collections import Counter
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path
from time import process_time


def replay(calls):
    start = process_time()
    from odetoolbox import analysis

    imports, models = process_time() - start, Counter()
    for call in calls:
        start = process_time()
        analysis(call["model"], **call["options"])
        models[call["name"]] += process_time() - start
    return {"version": version("odetoolbox"), "calls": len(calls), "imports": imports, "models": models}


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):
        times = replay(json.loads(Path(sys.argv[1]).read_text()))
    print(json.dumps(times))
