"""A model's parameters as they are shown to a user: the reading options once, however many series have them."""

from typing import NamedTuple

from sweep.models.interface import Model
from sweep.models.parameter import Parameter
from sweep.readers.options import OPTION_HELP

_OPTIONS = (*OPTION_HELP, "spikes")


class Listing(NamedTuple):
    """With fewer than two series there is nothing to save, and every parameter is in `own`."""

    own: list[Parameter]
    series: list[str]
    options: dict[str, Parameter]  # the first series' copy of each, by the option's name

    @property
    def explanation(self) -> str:
        """How the options' names are made."""
        first, *_, last = self.series
        return (
            f"Each series has its own reading options, named as in {first}_column and {last}_timezone. "
            f"The series are {', '.join(self.series[:-1])} and {last}."
        )


def listing(model: Model) -> Listing:
    """The model's parameters, with the reading options set apart."""
    named = {p.name: p for p in model.parameters}
    files = [p.name for p in model.parameters if p.kind == "files"]
    series = [name for name in files if all(f"{name}_{option}" in named for option in _OPTIONS)]
    if len(series) < 2:
        return Listing(list(model.parameters), [], {})
    repeated = {f"{name}_{option}" for name in files for option in _OPTIONS}
    own = [p for p in model.parameters if p.name not in repeated]
    return Listing(own, series, {option: named[f"{series[0]}_{option}"] for option in _OPTIONS})
