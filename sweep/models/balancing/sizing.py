"""How the results of the `balancing` family are read for sizing and for the report."""

from sweep.models.sizing import Settings, Sizing

_BACKTEST = "balancing_backtest"


def _unpriced(settings: Settings) -> list[str]:
    if settings.is_given("price"):
        return []
    return [
        "price was never set, so this balancing study's value is in MWh and not in money. "
        "Run it again with a price, as in sweep run --set price=50."
    ]


def _not_level(settings: Settings) -> list[str]:
    # What was earned in a history owes nothing to the process.
    if settings.model == _BACKTEST or 0 not in settings.values("reversion"):
        return []
    return [
        "With reversion = 0 the forecast error wanders off, so income comes early and dwindles. The net "
        "present value assumes level income, and is only a rough guide. Set a reversion."
    ]


def _invented(settings: Settings) -> list[str]:
    sentences = ["The price is assumed: every MWh that storage gives back is valued at one flat price."]
    if settings.model != _BACKTEST and not settings.is_given("volatility"):
        sentences.append(
            "The forecast errors are an illustration, and were not fitted to your own forecasts."
        )
    return sentences


def _basis(settings: Settings) -> list[str]:
    return [
        "Storage absorbs wind output above the forecast, and gives it back when output falls short. "
        "The income is the value of the energy that it gives back."
    ]


SIZING = Sizing(
    discharge_loss=1.0, unpriced=_unpriced, not_level=_not_level, invented=_invented, basis=_basis
)
