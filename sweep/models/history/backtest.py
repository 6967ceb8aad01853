"""What every back-test shares as a model: its base's parameters and rules, and a history."""

from collections.abc import Callable, Mapping
from typing import Any

from sweep.errors import InputError
from sweep.models.family import BACKTEST_SUFFIX
from sweep.models.history.align import History, read_history
from sweep.models.history.request import Request
from sweep.models.interface import Model, Output, Rule, Values
from sweep.models.parameter import Parameter
from sweep.readers.series import Series


def backtest_of(
    base: Model,
    *,
    revision: int,
    outputs: tuple[Output, ...],
    history: tuple[Parameter, ...],
    read_inputs: Callable[[Request], Mapping[str, Series]],
    score: Callable[[Values, History], dict[str, Any]],
    warm_up: Callable[[], object] | None,
) -> Model:
    """The model that scores `base` on a history. A bad history is refused before a run."""
    names = tuple(parameter.name for parameter in history)

    def read(values: Values) -> History:
        return read_history(Request(values), read_inputs)

    def unreadable(**values: Any) -> str | None:
        try:
            read(values)
        except InputError as error:
            return str(error)
        return None

    return Model(
        name=base.name + BACKTEST_SUFFIX,
        summary=f"What the policy of {base.name} would have earned in a recorded history",
        revision=1000 * revision + base.revision,
        parameters=tuple(dict.fromkeys((*base.parameters, *history))),
        outputs=outputs,
        solve=lambda values, extras=(): score(values, read(values)),  # type: ignore[misc]
        refusals=(*base.refusals, Rule(names, unreadable)),
        # The model's own notices come last, so that they stand next to the result.
        notices=(Rule(names, lambda **values: "\n".join(read(values).notes) or None), *base.notices),
        memory=base.memory,
        warm_up=warm_up,
        example=base.example,
    )
