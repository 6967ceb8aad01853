"""What a sweep shows without any costs, in sentences."""

import numpy as np
import xarray as xr

from sweep.analysis.results import axes, error_of, finished, is_numeric, middle, numeric_axis, unit_of
from sweep.analysis.returns import diminishing, marginal
from sweep.analysis.words import amount, percent, place, told


def about_returns(dataset: xr.Dataset, output: str) -> list[str]:
    """The output's range, and how it grows along the main axis in the middle of the others."""
    values = finished(dataset, output).load()
    unit = unit_of(values)
    if not values.count():
        return [f"No point has a finished {output}."]
    if values.size == 1:
        return [f"{output} is {told(values)}."]
    top = values.isel(values.argmax(values.dims))  # type: ignore[arg-type]
    made = [
        f"{output} runs from {amount(values.min().item())} to {amount(top.item(), unit)}, and is highest "
        f"with {place({dim: top[dim] for dim in values.dims if values.sizes[dim] > 1})}."
    ]
    if not any(is_numeric(dataset, dim) and dataset.sizes[dim] > 2 for dim in axes(dataset)):
        return made
    along = numeric_axis(dataset, None)
    held = {dim: middle(dataset, dim) for dim in axes(dataset) if dim != along}
    line = dataset.isel(held)
    knee = diminishing(line, along, output).compute()
    slopes = marginal(line, along, output).compute().dropna(along, subset=["marginal"])
    if slopes.sizes[along] < 3:
        return made
    first, last = slopes.isel({along: 1}), slopes.isel({along: -1})
    step, size = 1.0, unit_of(line[along])
    if not size:  # a whole unit of efficiency is no step that anyone takes
        step = 10 ** np.floor(np.log10(float(last[along] - slopes[along][0]) / 10))
    start = f"With {place({dim: line[dim] for dim in held})}, an" if held else "An"
    made.append(
        f"{start} extra {size or amount(step)} of {along} adds {amount(step * first.marginal.item(), unit)} "
        f"at {told(first[along])}, and {amount(step * last.marginal.item(), unit)} at {told(last[along])}."
    )
    if "within_error" in last and last.within_error:
        made.append("That last figure is within the numerical error of zero.")
    if knee.share_at > line[along].min():
        made.append(
            f"On that line, {along} = {told(knee.share_at)} gives 90% of the most on offer "
            f"({told(knee.most)} at {told(knee.most_at)})."
        )
    if "flat_from" in knee and knee.flat_from < knee.most_at:
        made.append(f"Beyond {told(knee.flat_from)}, the gains are within the numerical error.")
    return made


def about_sensitivity(shares: xr.Dataset) -> list[str]:
    """The parameters that matter most."""
    (first, second), alone = shares.parameter.values[:2], shares.alone.values[:2].tolist()
    made = (
        f"Over the ranges swept, {first} matters most. Alone it accounts for {percent(alone[0])} of the "
        f"variance of {shares.attrs['output']}, and {second} for {percent(alone[1])}."
    )
    if shares.explained < 0.9:
        made += (
            f" That is rough: the fit to the sample explains only {percent(float(shares.explained))} of it."
        )
    return [made]


def about_error(dataset: xr.Dataset, output: str) -> str:
    """The model's estimate of an output's numerical error."""
    if (error := error_of(dataset, output)) is None:
        return f"The model gives no estimate of the numerical error of {output}."
    values, errors = abs(finished(dataset, output).values), error.values
    if not (known := np.isfinite(values + errors) & (values > 0)).any():
        return f"No point has an estimate of the numerical error of {output}."
    shares, unit = errors[known] / values[known], unit_of(dataset[output])
    lost = int((shares >= 1).sum())
    return (
        f"The model puts the numerical error of {output} at {amount(np.median(errors[known]), unit, 2)} at a "
        f"typical point ({amount(100 * np.median(shares), digits=2)}%), and at most "
        f"{amount(errors[known].max(), unit, 2)}. A smaller difference between two designs may not be real."
        + f" At {lost:,} of {known.sum():,} points the error is as large as the result."
        * bool(lost)
    )
