"""Small models for the tests of simulation."""


def model(equations, **rest):
    """`equations` maps an expression to its initial value, to None for a kernel, or to the rest of its entry."""
    entries = []
    for expression, start in equations.items():
        more = start if isinstance(start, dict) else {} if start is None else {"initial_value": str(start)}
        entries.append({"expression": expression, **more})
    return {"dynamics": entries, **rest}


def spikes_at(times, *variables, **rest):
    return {"type": "list", "list": times, "variables": list(variables), **rest}
