"""Values in engineering units, for the command line, the dashboard and the report alike."""

from labx.data import Bias
from labx.engine.quantity import format_quantity
from labx.engine.results import Estimate


def format_estimate(estimate: Estimate) -> tuple[str, str]:
    """The value, and its sigma."""
    sigma = format_quantity(estimate.sigma, estimate.unit, 2)
    return format_quantity(estimate.value, estimate.unit), sigma


def bias_cells(bias: Bias, digits: int = 4) -> list[str]:
    return [
        format_quantity(value, "V" if name[0] == "v" else "A", digits)
        for name, value in vars(bias).items()
    ]


def format_duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"
