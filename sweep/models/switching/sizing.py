"""How the results of the `switching` family are read for sizing and for the report."""

from sweep.models.sizing import Settings, Sizing

_BACKTESTS = ("switching_backtest", "threshold_backtest")


def _not_level(settings: Settings) -> list[str]:
    # What was earned in a history owes nothing to the process.
    if settings.model in _BACKTESTS or "gbm" not in settings.values("process"):
        return []
    return ['With process = "gbm" demand never settles, so income is not level as sizing assumes.']


def _invented(settings: Settings) -> list[str]:
    sentences = []
    if "reference" in settings.values("merit_order"):
        sentences.append(
            "The prices are invented: they come from an illustrative merit order, and not from a market."
        )
    if "simulated" in settings.values("demand"):
        sentences.append("The history of demand is invented: it was simulated.")
    return sentences


def _basis(settings: Settings) -> list[str]:
    return [
        "Storage fills when demand is low and empties when it is high, at prices that a merit order sets. "
        "The income is what it sells less what it buys."
    ]


SIZING = Sizing(discharge_loss=1.0, not_level=_not_level, invented=_invented, basis=_basis)
