"""`sweep calibrate`."""

from pathlib import Path
from typing import Any

import click

from sweep.cli.common import PATH, json_option, print_json, print_table, say
from sweep.cli.history_options import HistoryCommand, given
from sweep.errors import InputError
from sweep.readers.options import spell


@click.command("calibrate", cls=HistoryCommand, fits=True)
@click.argument("model")
@click.option(
    "--out", type=PATH, default="site.toml", show_default=True, metavar="SITE", help="The site file."
)
@click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="Draw the data against the model, as .html, .png, .svg or .pdf.  [default: SITE with .html]",
)
@json_option
def command(model: str, out: Path, report: str | None, as_json: bool, **options: Any) -> None:
    """Fit a model to history.

    The site file that this writes can be included in a study, and given to `sweep backtest`.

    \b
    Examples:
      sweep calibrate commitment --wind wind.csv --price price.csv
      sweep calibrate switching --demand grid.csv --season winter --hours day
      sweep calibrate balancing --wind output.csv --forecast-lead 4
    """
    from sweep.history.options import declarations

    options, known = given(options), {parameter.name for parameter in declarations(model).parameters}
    if unknown := sorted(options.keys() - known):
        raise InputError(f"{spell('--', unknown[0])} is not an option of the {model} fit. Leave it out.")

    from sweep.history.calibration import write_site
    from sweep.models.fitting.estimate import table_of

    page = f"{out.parent / out.stem}.html" if report == "" else report
    tables, found = write_site(model, options, out, page, as_options=True)
    for note in tables["site"].get("notes", ()):
        say(f"Note: {note}")
    if as_json:
        print_json(tables)
    else:
        for label, fit in found.items():
            title = f"{label or 'Fitted'}: {fit.days:,.0f} days of data"
            print_table(("Parameter", "Value", "Standard error", "Unit"), table_of(model, fit), title)
    say(f"Wrote {out}" + (f" and {page}." if page else "."))
