"""For nestml_calls.py, in NESTML's environment: write down each call made for the shipped models."""

import copy
import functools
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import odetoolbox

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from nestml.toolchain import generate_shipped, shipped_models


def calls_for(source):
    analysis, calls = odetoolbox.analysis, []

    @functools.wraps(analysis)  # NESTML inspects the signature
    def recording(indict, **options):
        calls.append({"name": source.stem, "model": copy.deepcopy(indict), "options": options})
        return analysis(indict, **options)

    with mock.patch.object(odetoolbox, "analysis", recording), tempfile.TemporaryDirectory() as folder:
        generate_shipped(source, Path(folder) / "recorded")
    print(f"{source.stem}: {len(calls)} calls", flush=True)
    return calls


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps([call for source in shipped_models() for call in calls_for(source)]))
