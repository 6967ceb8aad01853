"""A validated study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sweep.errors import InputError, located
from sweep.models.interface import Model, Output
from sweep.study import checks, layers
from sweep.study.axes import Axis
from sweep.study.file import override, read_sources
from sweep.study.held_data import with_data_held
from sweep.study.layers import Layer, Source
from sweep.study.lookup import find_model
from sweep.study.points import arrange


class Study:
    """What a study file says, built in Python. Each argument is the file's table or key of that name.

    Args:
        model: A built-in model's name, "module:function", or a function marked with `@sweep.model`.
        title: Shown in reports.
        fixed: A value for each parameter that should differ from its default. A pandas or xarray object may
            stand for a file, here and in `grid` and `cases`.
        grid: For each parameter to sweep, a list, an array, or a dict of `start`, `stop` and `num` or `step`.
        cases: For each labelled dimension, a dict from label to parameter values.
        sample: A dict of `method`, `count`, `seed` and `ranges`.
        extras: The names of costlier or array-valued outputs.
        currency: Stands in units for the word "currency".
        costs: The cost table for sizing.
        weights: For any dimension in `cases`, a weight for each label.

    Raises:
        InputError: If anything is wrong with it.
    """

    def __init__(
        self,
        model: Any,
        *,
        title: str | None = None,
        fixed: Mapping[str, Any] | None = None,
        grid: Mapping[str, Any] | None = None,
        cases: Mapping[str, Any] | None = None,
        sample: Mapping[str, Any] | None = None,
        extras: Sequence[str] = (),
        currency: str | None = None,
        costs: Mapping[str, Any] | None = None,
        weights: Mapping[str, Any] | None = None,
    ) -> None:
        tables = {
            **{"model": model, "title": title, "currency": currency, "fixed": fixed, "grid": grid},
            **{"cases": cases, "sample": sample, "output": {"extras": extras}},
            **{"costs": costs, "weights": weights},
        }
        self._assemble([Source({k: v for k, v in tables.items() if v is not None}, Path.cwd())], ())

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], settings: Iterable[tuple[str, str]] = ()) -> "Study":
        """Read a study file. `settings` are pairs of a name and text, as `--set` takes them."""
        study = cls.__new__(cls)
        study._assemble(read_sources(path), tuple(settings))
        return study

    @classmethod
    def at_point(cls, model: Any, given: Iterable[tuple[str, Any]], extras: Sequence[str] = ()) -> "Study":
        """The study of one design. Its messages name no table, since the user wrote none."""
        found = find_model(model, Path.cwd())
        tables = {
            "model": model,
            "fixed": found.parse(given),
            "output": {"extras": layers.read_extras(found, extras)},
        }
        study = cls.__new__(cls)
        study._assemble([Source(tables, Path.cwd())], (), found)
        return study

    def __repr__(self) -> str:
        axes = ", ".join(f"{axis.name}: {len(axis.labels)}" for axis in self.axes)
        return f"<Study of {self.model.name}, {self.points.size:,} points ({axes})>"

    def _assemble(
        self, sources: list[Source], settings: Sequence[tuple[str, str]], model: Model | None = None
    ) -> None:
        self.model = model = model or _model_of(sources)
        sources = [with_data_held(model, source) for source in sources]
        self.source = sources[-1]
        self.sources = [*sources, override(model, settings)] if settings else sources
        layer = Layer()
        for source in self.sources:
            with source.located():
                layer = layers.merge(model, layer, layers.parse(model, source), source.is_override)
        with self.source.located():
            checks.check_limits(layer)
            layers.check_weights(layer)
            self.axes = _axes(model, layer)
            shape = tuple(len(axis.labels) for axis in self.axes)
            self.points = arrange(model, layer.fixed, shape, [axis.columns for axis in self.axes])
            self.given = layer.names
            self.notes = layer.notes
            self.extras = layer.extras or ()
            self.untried_rules = checks.check_refusals(model, self.points)
            self.notices = checks.find_notices(model, self.points, self.given)
            self.coordinates = checks.extra_coordinates(model, self.points, self.extras)
            self._check_names()

    @property
    def outputs(self) -> tuple[Output, ...]:
        """The model's outputs, then those of the extras that were asked for."""
        return (*self.model.outputs, *(o for name in self.extras for o in self.model.extra(name).outputs))

    def _check_names(self) -> None:
        results = {"status", *self.coordinates, *(output.name for output in self.outputs)}
        taken = {"sample", *results, *(p.name for p in self.model.parameters)}
        for axis in self.axes:
            if axis.kind == "cases" and axis.name in taken:
                raise InputError(
                    f"[cases.{axis.name}]: a parameter or a result has that name. Choose another."
                )
            for name in results & set(axis.columns):
                raise InputError(f"{name} cannot be swept here, since a result has the same name.")


def _model_of(sources: list[Source]) -> Model:
    naming = [source for source in sources if "model" in source.tables]
    if not naming:
        raise InputError(
            f'{sources[-1].name}: it names no model. Put model = "commitment" on its first line.'
        )
    with naming[-1].located(), located("model"):
        return find_model(naming[-1].tables["model"], naming[-1].folder)


def _axes(model: Model, layer: Layer) -> tuple[Axis, ...]:
    with located("[grid]"):
        axes = [grid.build() for grid in layer.grid.values()]
    axes += [cases.build(model, layer.fixed) for cases in layer.cases.values()]
    return (*axes, layer.sample.build(model)) if layer.sample else tuple(axes)
