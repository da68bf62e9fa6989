"""Code generation for every model in NESTML's package."""

import re

import pytest
from nestml.toolchain import generate_shipped, shipped_models

import odetoolbox


def code(folder):
    text = "".join(path.read_text() for path in sorted(folder.iterdir()) if path.suffix in (".h", ".cpp"))
    return re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL)


def unset_propagators(text):
    return set(re.findall(r"\b__P__\w+", text)) - set(re.findall(r"\b(__P__\w+) *=[^=]", text))


def test_nestml_finds_its_models_and_our_package():
    assert {source.parent.name for source in shipped_models()} == {"neurons", "synapses"}
    assert hasattr(odetoolbox, "simulate")


@pytest.mark.parametrize("source", shipped_models(), ids=lambda source: source.stem)
def test_code_is_generated(source, tmp_path):
    generate_shipped(source, tmp_path)
    assert f"class {source.stem}" in code(tmp_path)
    assert not unset_propagators(code(tmp_path))
