"""`ode_analyzer.py`: ODE-toolbox's script, which writes <name>_result.json in the working folder."""

from pathlib import Path
from typing import Any

import click

from odetoolbox.cli.analyze import AnalyzeCommand, analyze
from odetoolbox.cli.main import exit_with


@click.command(cls=AnalyzeCommand, params=[*analyze.params], epilog="Example: ode_analyzer.py iaf_cond_alpha.json")
@click.help_option("-h", "--help")
@click.pass_context
def script(context: click.Context, /, **given: Any) -> None:
    """Analyse MODEL, and write the result to <name>_result.json in the working folder."""
    if not (given["output"] or given["explain"] or given["model"] == "-"):
        given["output"] = f"{Path(given['model']).stem}_result.json"
    context.invoke(analyze, **given)


def main() -> None:
    exit_with(script, "ode_analyzer.py")
