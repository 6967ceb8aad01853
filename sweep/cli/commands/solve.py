"""`sweep solve`."""

import click

from sweep.cli.common import assignments, json_option, print_json, print_table, say
from sweep.errors import InputError, SolveError


@click.command("solve")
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
    from sweep.engine.solver import reason_for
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
    rows = [
        (
            o.name,
            None if o.dims else results[o.name],
            "" if o.unit == "1" else o.unit,
            o.help + " (an array: use --json)" * bool(o.dims),
        )
        for o in study.outputs
    ]
    print_table(("Output", "Value", "Unit", "Meaning"), rows)
