"""Options that the fits of several families take."""

from sweep.models.parameter import Parameter

HORIZON = Parameter(
    "horizon",
    None,
    "h",
    "Shortest time over which changes are fitted; if unset, 1 h for commitment and one step for switching",
    above=0,
    at_most=24,
)
