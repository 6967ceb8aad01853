"""A commented study for any model, written from its declarations."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

from sweep.errors import InputError
from sweep.models.interface import Model
from sweep.models.listing import listing
from sweep.models.parameter import Parameter
from sweep.study.study import Study


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False)


def _line(start: str, parameter: Parameter) -> str:
    unit = "" if parameter.unit in ("", "1") else f" [{parameter.unit}]"
    choices = f": {parameter.allowed}" if parameter.choices else ""
    follows = f" (unset: as {parameter.follows})" if parameter.follows else ""
    return f"{start:<36}  # {' '.join(parameter.help.split())}{unit}{choices}{follows}"


def _default_line(model: Model, parameter: Parameter) -> str:
    shown = model.parameter(parameter.follows).default if parameter.follows else parameter.default
    return _line(f"# {parameter.name} = {'...' if shown is None else _toml(shown)}", parameter)


def _needs(model: Model) -> list[str]:
    """What only the user can supply, such as a history."""
    try:
        Study(model, grid=model.example)
    except InputError as error:
        return [f"# It needs one thing first: {' '.join(str(error).split())}"]
    return []


def _costs(model: Model) -> list[str]:
    """What `sweep size` will ask for, if the model has an income to set against it."""
    if "annuity" not in (output.name for output in model.outputs):
        return []
    rate = [] if "discount_rate" in (p.name for p in model.parameters) else ["# discount_rate = 0.06"]
    return [
        *("", "# For `sweep size`: remove each # below, and put in your own figures.", "# [costs]"),
        *('# per_mwh = "310 /kWh"', '# per_mw = "310 /kW"', "# life = 15  # years", *rate),
    ]


def template(model: Model, reference: str) -> str:
    """A study of `model`, which the file will name as `reference`."""
    grid = {model.parameter(name).name: values for name, values in model.example.items()}
    listed = listing(model)
    fixed = [_default_line(model, p) for p in listed.own if p.name not in grid]
    if listed.options:
        fixed += ["", *textwrap.wrap(listed.explanation, 110, initial_indent="# ", subsequent_indent="# ")]
        fixed += [_default_line(model, p) for p in listed.options.values()]
    extras = [f"#   {extra.name}: {extra.help}" for extra in model.extras]
    lines = [
        f"# {model.summary}",
        "# Save this as study.toml, then: sweep run study.toml",
        *_needs(model),
        f"model = {_toml(reference)}",
        f"title = {_toml(f'A first {model.name} study')}",
        '# currency = "GBP"  # only names the unit of money',
        "",
        "# One dimension each, crossed: a list, or a range { start, stop, num }.",
        '# A bare number is in the unit shown; text may carry another, as in "250 kW".',
        "[grid]",
        *(_line(f"{name} = {_toml(values)}", model.parameter(name)) for name, values in grid.items()),
        "",
        "# The defaults. To change one, remove its # and edit it.",
        "[fixed]",
        *fixed,
        *(["", "# Costlier or array-valued outputs:", *extras, "[output]", "extras = []"] if extras else []),
        *_costs(model),
    ]
    return "\n".join(lines)
