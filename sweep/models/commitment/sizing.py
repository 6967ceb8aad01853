"""How the results of the `commitment` family are read for sizing and for the report."""

from sweep.models.sizing import IncomePart, Settings, Sizing

_BACKTEST = "commitment_backtest"


def _is_described(settings: Settings, series: str) -> bool:
    """Whether the study gives the whole process of the wind or of the price, as a fitted site does."""
    return all(settings.is_given(f"{series}_{name}") for name in ("mean", "reversion", "volatility"))


def _invented(settings: Settings) -> list[str]:
    if settings.model == _BACKTEST:
        return []
    sentences = []
    if not _is_described(settings, "price"):
        sentences.append(
            "The prices are invented: they are an illustration, and were not fitted to a market."
        )
    has_farm = settings.values("rated_power") != [0]
    if has_farm and not _is_described(settings, "wind"):
        sentences.append("The wind is invented: it is an illustration, and was not fitted to a site.")
    return sentences


def _basis(settings: Settings) -> list[str]:
    if settings.model == _BACKTEST:
        source = "It is what that policy would have earned in a recorded history."
    else:
        source = "It is an average over a statistical model of wind and prices, and not a recorded history."
    return [
        "The farm commits its output shortly ahead, and pays an assumed penalty on any imbalance. "
        "The income is what storage adds by covering those imbalances and by moving energy to dearer hours.",
        source,
    ]


SIZING = Sizing(
    discharge_loss=0.5,
    invented=_invented,
    basis=_basis,
    income_parts=(
        IncomePart("penalties_avoided", "Assumed imbalance penalties avoided"),
        IncomePart("added_otherwise", "Moving energy to dearer hours, less losses and wear"),
    ),
    penalty_part="penalties_avoided",
    extras=("statistics",),
)
