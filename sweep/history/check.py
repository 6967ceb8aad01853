"""The back-test of one typical design, with which a calibration ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError, SolveError
from sweep.history.scoring import RecordedSite, off_by, score

TOLERANCE = 0.10  # of the realised figure; a prediction that is further out gets a warning
_TOO_SMALL = 1e-3  # a year, in currency: the design does nothing


@dataclass(frozen=True)
class Check:
    """A design's predicted and realised outputs on the history that was fitted."""

    design: Mapping[str, Any]
    predicted: Mapping[str, float]
    realised: Mapping[str, float]
    failure: str = ""  # why there are no figures

    def off_by(self, output: str) -> float | None:
        """The share by which the prediction exceeds the realised figure, or None if nothing was realised."""
        return off_by(self.predicted[output], self.realised[output])

    @property
    def design_text(self) -> str:
        """The design as a command takes it."""
        return " ".join(f"{name}={value:g}" for name, value in self.design.items())

    @property
    def warning(self) -> str | None:
        """What the user must know before relying on the fit."""
        if self.failure:
            return f"The fit could not be checked on a typical design ({self.design_text}): {self.failure}"
        misses = [miss for output in self.realised if (miss := self._miss(output))]
        if not misses:
            return None
        return (
            f"The fit is over {TOLERANCE:.0%} out on its own history. For a typical design ({self.design_text}), "
            f"{' and '.join(misses)}. Rely on a back-test of your own design, not on the prediction."
        )

    def _miss(self, output: str) -> str | None:
        share = self.off_by(output)
        if share is None:
            return f"it predicts {output} of {self.predicted[output]:,.0f} where nothing was earned"
        if abs(share) <= TOLERANCE:
            return None
        return f"the predicted {output} is {abs(share):.0%} too {'high' if share > 0 else 'low'}"

    @property
    def table(self) -> dict[str, Any]:
        """As the site file records it."""
        if self.failure:
            return {}
        return {"design": self.design, "predicted": self.predicted, "realised": self.realised}


def check_fit(site: RecordedSite, design: Mapping[str, Any]) -> Check:
    """Back-test the design. A failure is reported and not raised, since the fit may suit other designs."""
    try:
        outputs = score(site, design.items(), split=None).outputs
    except (InputError, SolveError) as error:
        return Check(design, {}, {}, failure=str(error))
    active = [
        name
        for name in site.fitting.checked
        if max(abs(outputs[name]), abs(outputs[f"predicted_{name}"])) > _TOO_SMALL
    ]
    if not active:
        return Check(design, {}, {}, failure="it earns nothing, in the model or on the history.")
    return Check(
        design,
        predicted={name: outputs[f"predicted_{name}"] for name in active},
        realised={name: outputs[name] for name in active},
    )
