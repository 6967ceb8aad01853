"""`sweep solve`."""

import click

from sweep.cli.common import assignments, json_option, print_json, print_table, say, shown_unit
from sweep.errors import InputError, SolveError


# An unknown option, such as --capacity, is taken for a value, whose message shows how to write one.
@click.command("solve", context_settings={"ignore_unknown_options": True})
@click.argument("model")
@click.argument("values", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--extra", "extras", multiple=True, metavar="NAME", help="Add an extra's outputs. Repeatable.")
@json_option
def command(model: str, values: tuple[str, ...], extras: tuple[str, ...], as_json: bool) -> None:
    """Value one design.

    Parameters that are not given take the defaults that `sweep models MODEL` lists. With --json the result is
    one flat object of the outputs, with NaN as null.

    \b
    Example:  sweep solve commitment capacity=2 'power=500 kW'
    """
    from sweep.api import solve_point
    from sweep.engine.failures import reason_for
    from sweep.study.study import Study

    study = Study.at_point(model, assignments(values), extras)
    for notice in study.notices:
        say(f"Note: {notice}")
    try:
        results = solve_point(study)
    except (InputError, SolveError):
        raise
    except Exception as error:
        raise SolveError(reason_for(error)) from None
    if as_json:
        print_json(results)
        return
    rows = []
    for o in study.outputs:
        value = None if o.dims else results[o.name]
        if value and o.name.endswith("_error"):  # an estimate of an error has no more than two figures
            value = float(f"{value:.2g}")
        rows.append((o.name, value, shown_unit(o.unit), o.help + " (an array: use --json)" * bool(o.dims)))
    print_table(("Output", "Value", "Unit", "Meaning"), rows)
