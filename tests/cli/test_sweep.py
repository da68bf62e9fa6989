import csv
import io
import json
import sys
from pathlib import Path

import pytest

from odetoolbox.cli.main import commands, run

MODEL = {
    "dynamics": [{"expression": "y' = -ratio*(y + y**3)/tau", "initial_value": "1"}],
    "parameters": {"ratio": "1", "tau": "1"},
    "options": {"sim_time": "5"},
}


@pytest.fixture
def sweep(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.json").write_text(json.dumps(MODEL))
    return lambda *arguments: (run(commands, "ode-analyzer", ["sweep", "model.json", *arguments]), *capsys.readouterr())


def test_the_table_goes_to_standard_output_and_the_summary_to_standard_error(sweep):
    status, out, err = sweep("--vary", "ratio=1:100:2:log", "--refine", "1", "--jobs", "1")
    assert status == 0
    assert [point["values"]["ratio"] for point in json.loads(out)["points"]] == [1, 10, 100]
    assert err == "points: 2 explicit, 1 implicit\nexplicit at ratio = 10, implicit at 100\n"


def test_csv_has_what_json_has(sweep):
    grid = ("--vary", "ratio=1,100", "--vary", "tau=0,1", "--jobs", "1")
    points = json.loads(sweep(*grid)[1])["points"]
    status, out, err = sweep(*grid, "-o", "table.csv")
    assert (status, out) == (0, "")
    assert "the first failure, at ratio = 1, tau = 0" in err
    assert sweep(*grid, "--format", "csv")[1] == Path("table.csv").read_text()
    rows = list(csv.DictReader(io.StringIO(Path("table.csv").read_text())))
    assert [(float(r["ratio (varied)"]), float(r["tau"]), r["verdict"], r["ratio"], r["rule"]) for r in rows] == [
        (*p["values"].values(), p["verdict"], str(p["ratio"] or ""), p["rule"]) for p in points
    ]


def test_a_picture(sweep):
    assert sweep("--vary", "tau=0,1", "--jobs", "1", "--plot", "map.pdf")[0] == 0
    assert Path("map.pdf").read_bytes().startswith(b"%PDF")


def test_a_terminal_gets_a_progress_bar(sweep, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rsweeping [" in sweep("--vary", "tau=1")[2]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([], 2, "--vary"),
        (["--vary", "tau"], 2, "NAME=FROM:TO:COUNT"),
        (["--vary", "tau=0:1:3:log"], 2, "tau: a log range"),
        (["--vary", "tau=1", "--vary", "tau=2"], 2, "twice"),
        (["--vary", "tau=1", "--vary", "ratio=1", "--vary", "sim_time=1", "--plot", "x.png"], 2, "one or two"),
        (["--vary", "tau=1", "--jobs", "2", "--scheduler", "unused"], 2, "--jobs"),
        (["--vary", "tua=1"], 1, 'did you mean "tau"'),
        (["--vary", "tau=1", "-o", "model.json"], 1, "not a sweep"),
        (["--vary", "tau=0"], 1, "1 failed"),
    ],
)
def test_refused(sweep, arguments, status, cause):
    result = sweep(*arguments)
    assert result[0] == status
    assert cause in result[2]
