"""What reaches the grid, and what is paid for it."""

from typing import NamedTuple

from kernels.jit import kernel


class Rules(NamedTuple):
    """A market, in MW and hours."""

    period: float
    levels: int  # 0 is continuous
    lowest: float
    highest: float
    surplus_penalty: float
    shortfall_penalty: float
    export_limit: float
    curtail: bool


@kernel(inline="always")
def allowed(rules: Rules, commitment: float) -> float:
    """The nearest commitment that the market takes."""
    commitment = min(max(commitment, rules.lowest), rules.highest)
    if rules.levels and rules.highest > rules.lowest:
        spacing = (rules.highest - rules.lowest) / (rules.levels - 1)
        return rules.lowest + spacing * round((commitment - rules.lowest) / spacing)
    return commitment


@kernel(inline="always")
def delivery(rules: Rules, offered: float, wind: float, commitment: float, price: float) -> float:
    """What is left of the power offered to the grid, `wind` of it from the farm, once any has been shed."""
    if rules.curtail:
        # The income's slope is price - |price| surplus_penalty above the commitment,
        # and price + |price| shortfall_penalty below it. Shed for as long as that is negative.
        if price + abs(price) * rules.shortfall_penalty < 0:
            offered = min(offered, max(offered - wind, min(commitment, 0.0)))
        elif price - abs(price) * rules.surplus_penalty < 0:
            offered = min(offered, max(offered - wind, commitment))
    return min(offered, rules.export_limit)


@kernel(inline="always")
def penalty(rules: Rules, delivered: float, commitment: float, price: float) -> float:
    """The charge for imbalance, an hour."""
    excess = delivered - commitment
    return abs(price) * max(rules.surplus_penalty * excess, -rules.shortfall_penalty * excess)
