"""`sweep models`."""

import click

from sweep.cli.common import cell, echo, print_table


@click.command("models")
@click.argument("model", required=False)
def command(model: str | None) -> None:
    """List the models, or one model's parameters and outputs.

    MODEL is a built-in model's name, or module:function for one of your own.
    """
    from pathlib import Path

    from sweep.models import registry
    from sweep.study.lookup import find_model

    if model is None:
        print_table(
            ("Model", "What it values"), [(name, registry.builtin(name).summary) for name in registry.names()]
        )
        return
    found = find_model(model, Path.cwd())
    rows = []
    for p in found.parameters:
        unset = f"as {p.follows}" if p.follows else "unset"
        default = (
            unset
            if p.default is None
            else f"{p.default:g}"
            if isinstance(p.default, float)
            else cell(p.default)
        )
        name = f"{p.name} ({p.symbol})" if p.symbol else p.name
        rows.append((name, default, shown_unit(p.unit), p.allowed, p.help))
    print_table(
        ("Parameter", "Default", "Unit", "Allowed", "Meaning"), rows, f"{found.name}: {found.summary}\n"
    )
    echo()
    print_table(("Output", "Unit", "Meaning"), [(o.name, shown_unit(o.unit), o.help) for o in found.outputs])
    if found.extras:
        echo()
        extras = [(e.name, e.help, ", ".join(o.name for o in e.outputs)) for e in found.extras]
        print_table(("Extra", "Meaning", "Outputs"), extras)


def shown_unit(unit: str) -> str:
    """A pure number shows no unit."""
    return "" if unit == "1" else unit
