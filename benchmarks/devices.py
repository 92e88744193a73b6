"""Fits of the measured devices, their spread over seeds, and the coverage of the sigmas."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from common import duration, table

import numpy as np

import labx
from labx.engine.quantity import format_quantity
from support.data import HEMT, shared
from support.synthetic import FET13_SHELL, fet13_family, reference_fit


def ihp(name):
    return shared(f"measured/ihp-sige-hbt/{name}.mdm")


def measured():
    dummies = {"open": ihp("dummy_open_D54"), "short": ihp("dummy_short_D64")}
    ldmos, rows = shared("measured/ldmos-36-bias"), []
    for name, data, model, options in (
        ("HEMT", shared(HEMT), "fet19", {}),
        ("HEMT", shared(HEMT), "fet-dispersive", {}),
        ("HBT, `spar_vcb025`", ihp("spar_vcb025"), "hbt-full", dummies),
        ("HBT, `spar_vce`", ihp("spar_vce"), "hbt-full", dummies),
        ("LDMOS", ldmos, "fet-dispersive", {}),
        ("LDMOS to 6 GHz", ldmos, "fet-dispersive", {"fmax": 6e9}),
    ):
        result, free = (labx.fit(data, model, priors=priors, **options) for priors in (True, False))
        estimates, worst = result.points[0].parameters, max(point.error for point in result.points)
        ohms = [
            f"{n} {estimates[n].value:.2g} ± {estimates[n].sigma:.2g}"
            for n in ("Rg", "Rd", "Rs", "Rb", "Rc", "Re")
            if n in estimates
        ]
        rows.append(
            [
                name,
                f"`{model}`",
                f"{result.error:.4f}",
                f"{free.error:.4f}",
                f"{worst:.3f}",
                ", ".join(ohms),
                duration(result.seconds),
            ]
        )
        if "vcb025" in name:
            peak = max(result.points, key=lambda point: point.figures["measured"].ft or 0).figures
            ratios = [point.values["gm"] * 0.02586 / point.bias.i2 for point in result.points[:12]]
            fts = " and ".join(format_quantity(figures.ft, "Hz", 3) for figures in peak.values())
            remark = f"The HBT's peak fT, measured and modelled: {fts}. gm over Ic/VT at its 12 lowest currents: {min(ratios):.2f} to {max(ratios):.2f}."
    table(
        "Measured devices",
        ["Data", "Model", "Error", "With no priors", "Worst bias", "Ohms", "Time"],
        rows,
    )
    print(f"\n{remark}")


def large_signal():
    points, rows = labx.read(shared(HEMT)).points, []
    # Along diagonals, since the grid has six drain voltages and every third point would take two whole.
    left_out = [point for index, point in enumerate(points) if (index + index // 6) % 3 == 1]
    splits = {"diagonals": left_out, "in file order": list(points[1::3])}
    for model, norm in (("angelov", None), ("angelov", "automatic"), ("materka", None)):
        result = labx.fit(points, model, norm=norm)
        row = [f"`{model}`", f"`{result.norm}`", f"{result.error:.3f}, {result.dc_error:.1%}"]
        for unseen in splits.values():
            values = (
                labx.fit([p for p in points if p not in unseen], model, norm=norm).points[0].values
            )
            networks = [
                labx.simulate(model, values, p.spectrum.frequency, v1=p.bias.v1, v2=p.bias.v2)
                for p in unseen
            ]
            misses = [
                (p.spectrum.error(n.s), n.params["i2"] - p.bias.i2)
                for p, n in zip(unseen, networks, strict=True)
            ]
            s, amps = np.sqrt(np.mean(np.square(misses), axis=0))
            row.append(f"{s:.3f}, {amps / max(p.bias.i2 for p in points):.1%}")
        rows.append([*row, duration(result.seconds)])
    table(
        "Large-signal fits of the HEMT: S error, DC error",
        ["Model", "Norm", "All fitted", *(f"A third left out, {name}" for name in splits), "Time"],
        rows,
    )


def shared_values(data, model, seed):
    estimates = (
        labx.fit(data, model, seed=seed, workers=1, calibration="ideal").points[0].parameters
    )
    return {name: estimate for name, estimate in estimates.items() if estimate.shared}


def spread(pool, seeds):
    rows = []
    for name, data, model in (
        ("48 synthetic biases", fet13_family(), "fet13"),
        ("HEMT", shared(HEMT), "fet-dispersive"),
    ):
        runs = list(pool.map(partial(shared_values, data, model), range(seeds), chunksize=5))
        ranges = {n: np.ptp([run[n].value for run in runs]) / runs[0][n].value for n in runs[0]}
        widest = max(ranges, key=ranges.get)
        truth = FET13_SHELL if model == "fet13" else {}
        distances = [
            abs(run[n].value - true) / run[n].sigma for run in runs for n, true in truth.items()
        ]
        rows.append(
            [
                name,
                f"{100 * ranges[widest]:.2g} % ({widest})",
                f"{max(distances):.1f} sigma" if truth else "",
            ]
        )
    table(
        f"Shared elements over {seeds} seeds",
        ["Data", "Widest range", "Farthest from the truth"],
        rows,
    )


def coverage():
    def share(case, bounded):
        runs = [
            reference_fit(case, bounded, noise=0.005, seed=seed, calibration="ideal")
            for seed in range(200)
        ]
        estimates = [
            (e, truth[n])
            for result, truth in runs
            for n, e in result.points[0].parameters.items()
            if e.status == "resolved"
        ]
        return f"{np.mean([abs(e.value - true) < 1.96 * e.sigma for e, true in estimates]):.1%}"

    rows = [
        [f"`{case}`", share(case, True), share(case, False)]
        for case in ("menozzi-intrinsic", "chen-hfet")
    ]
    table(
        "95 % intervals that hold the truth, over 200 trials at 0.5 % noise",
        ["Case", "With bounds", "With none"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    measured()
    large_signal()
    coverage()
    with ProcessPoolExecutor() as pool:
        spread(pool, seeds)
