"""What every back-test shares as a model: its base's parameters and rules, and a history."""

from collections.abc import Callable
from typing import Any

from sweep.errors import InputError
from sweep.models.history.align import History, Request
from sweep.models.history.parameters import HISTORY, SUFFIX
from sweep.models.interface import Model, Output, Rule, Values


def backtest_of(
    base: Model,
    revision: int,
    outputs: tuple[Output, ...],
    read: Callable[[Request], History],
    score: Callable[[Values, History], dict[str, Any]],
    warm_up: Callable[[], object] | None,
) -> Model:
    """The model that scores `base` on the history that `read` gives. A bad one is refused before a run."""
    names = tuple(parameter.name for parameter in HISTORY[base.name])

    def unreadable(**values: Any) -> str | None:
        try:
            read(Request(values))
        except InputError as error:
            return str(error)
        return None

    return Model(
        name=base.name + SUFFIX,
        summary=f"What the policy of {base.name} would have earned in a recorded history",
        revision=1000 * revision + base.revision,
        parameters=tuple(dict.fromkeys((*base.parameters, *HISTORY[base.name]))),
        outputs=outputs,
        solve=lambda values, extras=(): score(values, read(Request(values))),  # type: ignore[misc]
        refusals=(*base.refusals, Rule(names, unreadable)),
        notices=(*base.notices, Rule(names, lambda **values: "\n".join(read(Request(values)).notes) or None)),
        memory=base.memory,
        warm_up=warm_up,
        example=base.example,
    )
