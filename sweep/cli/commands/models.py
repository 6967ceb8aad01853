"""`sweep models`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweep.cli.common import cell, echo, print_table, shown_unit

if TYPE_CHECKING:
    from sweep.models.parameter import Parameter

GUARD = 1e9  # a bound this large only keeps the arithmetic finite, and is not shown


@click.command("models")
@click.argument("model", required=False)
def command(model: str | None) -> None:
    """List the models, or one model's parameters and outputs.

    MODEL is a built-in model's name, or module:function for one of your own.
    """
    from sweep.models import registry
    from sweep.models.listing import listing
    from sweep.study.lookup import find_model

    if model is None:
        summaries = [(name, registry.builtin(name).summary) for name in registry.names()]
        print_table(("Model", "What it values"), summaries)
        return
    found = find_model(model, Path.cwd())
    listed = listing(found)
    rows = [(f"{p.name} ({p.symbol})" if p.symbol else p.name, _default(p), _meaning(p)) for p in listed.own]
    print_table(
        ("Parameter", "Default", "Meaning [unit] (allowed)"), rows, f"{found.name}: {found.summary}\n"
    )
    if listed.options:
        echo()
        options = [(f"_{name}", _default(p), _meaning(p)) for name, p in listed.options.items()]
        print_table(("Reading option", "Default", "Meaning (allowed)"), options, f"{listed.explanation}\n")
    echo()
    print_table(("Output", "Unit", "Meaning"), [(o.name, shown_unit(o.unit), o.help) for o in found.outputs])
    if found.extras:
        echo()
        extras = [(e.name, e.help, ", ".join(o.name for o in e.outputs)) for e in found.extras]
        print_table(("Extra", "Meaning", "Outputs"), extras)


def _default(p: "Parameter") -> str:
    if p.default in (None, ()):
        return f"as {p.follows}" if p.follows else "unset"
    return f"{p.default:g}" if isinstance(p.default, float) else cell(p.default)


def _meaning(p: "Parameter") -> str:
    low, high = (None if end is None or abs(end) >= GUARD else end for end in (p.at_least, p.at_most))
    allowed = replace(p, at_least=low, at_most=high).allowed
    if low is not None and high is not None:
        allowed = f"{low:g} to {high:g}" + ", or inf" * p.allow_inf
    unit = f" [{p.unit}]" if shown_unit(p.unit) else ""
    return p.help + unit + ("" if allowed == "any number" else f" ({allowed})")
