"""A fit's result on stdout."""

from collections.abc import Sequence

from labx.cli.tables import print_json, print_notes, print_table, print_warnings
from labx.data.dataset import Bias
from labx.data.result import PointResult, Result
from labx.display.terminal import printable
from labx.display.values import (
    bias_cells,
    describe_validity,
    figure_rows,
    format_advice,
    format_estimate,
    format_status,
    headline,
    largest_share,
    marked_value,
    present_elements,
)
from labx.engine.quantity import format_quantity
from labx.engine.results import Estimate

_MOST_MINIMA = 8


def print_result(result: Result, as_json: bool) -> None:
    if as_json:
        return print_json(result.to_dict())
    if (best := result.best_point) is None:
        print(f"{len(result.points)} points were measured, and none was fitted.")
    else:
        print(printable(f"{headline(result)}, {result.seconds:.3g} s"))
        told = [result.circuit.summary] if result.circuit else []
        told += describe_validity(result.validity) if result.validity else []
        print(printable("".join(f"{line}\n" for line in told)))
        point, several = result.points[best], sum(p.is_fitted for p in result.points) > 1
        present = present_elements(point, result.points)
        common = [name for name in present if point.parameters[name].shared or not several]
        _print_elements(result, point, common)
        if several:
            free = {
                n
                for p in result.points
                for n, e in p.parameters.items()
                if p.is_fitted and e.status != "fixed"
            }
            _print_points(result, [n for n in present if n in free and n not in common])
        where = f"at point {best + 1}" if several else ""
        _print_derived(point, where)
        print_table([where, "measured", "modelled"], figure_rows(point))
        _print_minima(result, point)
    _print_advice(result)
    print_notes(result.notes)
    print_warnings(result.warnings)
    if result.run_folder:
        print(printable(f"Saved in {result.run_folder}"))
    return None


def _print_elements(result: Result, point: PointResult, names: Sequence[str]) -> None:
    samples, rows = result.samples, []
    for name in names:
        estimate = point.parameters[name]
        others = estimate.direct, samples.sigma.get(name) if samples else None
        shown = (format_quantity(value, estimate.unit, 3) for value in others)
        rows.append([name, *_cells(estimate), *shown])
    sampled = f"sigma if S errs by {samples.fractional_error:.0%}" if samples else ""
    print_table(["element", "value", "sigma", "status", "mostly", "direct", sampled], rows)


def _print_derived(point: PointResult, where: str) -> None:
    rows = [[name, *_cells(estimate)] for name, estimate in point.derived.items()]
    print_table([f"derived {where}".strip(), "value", "sigma", "status", "mostly"], rows)


def _cells(estimate: Estimate) -> list[str]:
    return [*format_estimate(estimate), format_status(estimate), largest_share(estimate)]


def _print_advice(result: Result) -> None:
    for advice in result.advice:
        print(printable(f"advice: {format_advice(advice, result)}"))
        for line in advice.plan_lines:
            print(printable(f"    {line}"))


def _print_points(result: Result, names: Sequence[str]) -> None:
    rows = []
    for number, point in enumerate(result.points, start=1):
        estimates = [point.parameters[name] for name in names] if point.is_fitted else []
        error = "" if point.error is None else f"{point.error:.4f}"
        if point.data:
            bias = bias_cells(point.bias, 3)
            rows.append(
                [str(number), *bias, " ".join([error, *point.flags]), *map(marked_value, estimates)]
            )
        if result.method == "direct" and any(e.direct != e.value for e in estimates):
            rows.append(
                [*[""] * 5, "direct", *(format_quantity(e.direct, e.unit, 3) for e in estimates)]
            )
    print_table(["#", *vars(Bias()), "error", *names], rows)
    if names:
        absent = any(p.parameters[name].absent for p in result.points for name in names)
        dash = "- absent   " if absent else ""
        print(f"? not resolved   ! on a bound   {dash}--json gives each sigma\n")


def _print_minima(result: Result, point: PointResult) -> None:
    minima = result.minima[:_MOST_MINIMA]
    if len(minima) > 1:
        names = [name for name in minima[0].values if point.parameters[name].status != "fixed"]
        rows = [
            [
                str(n),
                f"{m.error:.3g}",
                *(format_quantity(m.values[k], point.parameters[k].unit, 3) for k in names),
            ]
            for n, m in enumerate(minima, 1)
        ]
        print_table(["--minimum", "error", *names], rows)
