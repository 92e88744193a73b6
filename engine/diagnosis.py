"""Says in words what a reader of the fitted values should not trust."""

from collections.abc import Sequence

from labx.engine.model import Model
from labx.engine.results import BiasFit, Status

_POOR_ERROR = 0.05


def diagnose(
    model: Model, fits: Sequence[BiasFit], confirmed: bool, ran_out: bool
) -> tuple[str, ...]:
    warnings = []
    if ran_out:
        warnings.append("The search was cut short by its limit on evaluations. Allow more.")
    elif not confirmed:
        warnings.append(
            "The best minimum was found only once, so a better one may exist. Try another seed."
        )
    if poor := [fit.error for fit in fits if fit.error > _POOR_ERROR]:
        where = f" at {len(poor)} of {len(fits)} biases" if len(fits) > 1 else ""
        warnings.append(
            f"{model.name} fits poorly{where} (error up to {max(poor):.3f}), so its values there "
            "say little about the device. Check the data, or try another model."
        )
    if names := _with_status(model, fits, "at-bound"):
        warnings.append(
            f"On a bound, which sets the value in place of the data: {names}. "
            "Elements tied to these are shifted too. Fix any whose value you know."
        )
    if names := _with_status(model, fits, "unresolved"):
        warnings.append(f"Not determined to 20 % by these data: {names}.")
    return tuple(warnings)


def _with_status(model: Model, fits: Sequence[BiasFit], status: Status) -> str:
    counts = {n: sum(fit.parameters[n].status == status for fit in fits) for n in model.names}
    return ", ".join(
        name if count == len(fits) else f"{name} ({count} of {len(fits)} biases)"
        for name, count in counts.items()
        if count
    )
