"""The options with which `calibrate` and `backtest` name a history, made from its parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from sweep.readers.options import OPTION_HELP, spell

if TYPE_CHECKING:
    from sweep.models.parameter import Parameter

_READING = {**OPTION_HELP, "spikes": "Whether values reported as spikes are kept or dropped"}
_INPUTS = {
    "wind": "Wind speed for commitment; wind output for balancing and switching",
    "price": "Prices, for commitment",
    "demand": "Demand, for switching",
    "error": "Forecast errors (output less forecast), for balancing",
}
_READING_HELP = (
    "Each file has its own reading options, such as --wind-timezone UTC or --price-where KIND=APX. "
    "A message names any that is needed. Demand has --spikes for --demand-spikes. "
    "With switching, --wind-column alone names a column beside demand."
)


def _option(parameter: "Parameter", models: list[str]) -> click.Option:
    name, kind = parameter.name, parameter.kind
    owner, _, option = name.partition("_")
    text = parameter.help + (f" ({', '.join(models)})." if len(models) < 3 else ".")
    if kind == "flag":
        return click.Option([spell("--", name)], is_flag=True, default=None, help=text)
    if kind == "files":
        text = f"{_INPUTS[name]}. Repeat it for several files."
    metavars = {"files": "FILE", "file": "FILE", "choice": "|".join(parameter.choices), "numbers": "LIST"}
    metavars |= {"number": {"h": "HOURS", "m": "METRES"}.get(parameter.unit, "NUMBER"), "text": "DATE"}
    return click.Option(
        [spell("--", name)],
        multiple=kind == "files" or option == "where",
        metavar=metavars[kind],
        hidden=owner in _INPUTS and option in _READING,
        help=text,
    )


class HistoryCommand(click.Command):
    """A command with an option for each parameter of a history and, if it `fits`, of a fit.

    They are added on first use, since their declarations are too heavy for `sweep --help` to import.
    """

    def __init__(self, *arguments: Any, fits: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.epilog = _READING_HELP
        self.fits, self.complete = fits, False

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.complete:
            self.complete = True
            self.params += _options(self.fits)
        return super().get_params(ctx)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        with formatter.section("After --wind, --price, --demand or --error"):
            formatter.write_dl([(spell("-", name), f"{text}.") for name, text in _READING.items()])


def _options(fits: bool) -> list[click.Option]:
    from sweep.history.options import FIT
    from sweep.models.history.parameters import HISTORY

    declared: dict[str, tuple[Parameter, list[str]]] = {}
    for model, parameters in HISTORY.items():
        for parameter in (*parameters, *(FIT[model] if fits else ())):
            declared.setdefault(parameter.name, (parameter, []))[1].append(model)
    return [_option(*pair) for pair in sorted(declared.values(), key=lambda pair: pair[0].kind != "files")]


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the user gave. One that may be repeated, but was not, gives its value alone."""
    return {
        name: value[0] if isinstance(value, tuple) and len(value) == 1 else value
        for name, value in options.items()
        if value not in (None, ())
    }
