import json
from pathlib import Path

import pytest

from odetoolbox.cli.main import commands, run

LINEAR = str(Path(__file__).parents[2] / "examples" / "stiff_linear.json")
WHOLE = (LINEAR, "--disable-analytic-solver")


@pytest.fixture
def stiffness(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (run(commands, "ode-analyzer", ["stiffness", *arguments]), *capsys.readouterr())


def test_the_text_holds_the_evidence(stiffness):
    status, out, err = stiffness(*WHOLE, "--trials", "2")
    report = json.loads(stiffness(*WHOLE, "--format", "json")[1])
    rows = [line.split() for line in out.splitlines() if line.split()[:1] in (["123"], ["124"])]
    assert (status, err) == (0, "")
    assert out.startswith(f"verdict: implicit\nrule: {report['rule']}\n")
    assert [row[:2] for row in rows] == [["123", "RK45"], ["123", "Radau"], ["124", "RK45"], ["124", "Radau"]]
    assert int(rows[0][2]) == report["trials"][0]["explicit"]["steps"]
    assert "sim_time: 20\n" in out


def test_parameters_and_options_can_be_set(stiffness):
    assert stiffness(*WHOLE, "--set", "a=-1", "--option", "implicit_method=BDF", "-o", "r.json") == (0, "", "")
    report = json.loads(Path("r.json").read_text())
    assert (report["verdict"], report["trials"][0]["implicit"]["method"]) == ("explicit", "BDF")


def test_a_linear_model_points_to_the_flag(stiffness):
    status, out, _ = stiffness(LINEAR)
    assert status == 0
    assert out.startswith("verdict: analytical") and "--disable-analytic-solver" in out


def test_a_picture(stiffness):
    assert stiffness(*WHOLE, "--plot", "steps.png")[0] == 0
    assert Path("steps.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([LINEAR, "--trials", "0"], 2, "--trials"),
        (["absent.json", "--plot", "steps.txt"], 2, ".png, .svg or .pdf"),
        ([LINEAR, "--plot", "steps.png"], 1, "no steps to draw"),
        ([LINEAR, "--option", "simtime=1"], 1, "sim_time"),
        ([LINEAR, "--option", "implicit_method=Euler"], 1, "Radau"),
    ],
)
def test_refused(stiffness, arguments, status, cause):
    result = stiffness(*arguments)
    assert result[0] == status
    assert cause in result[2]
