"""Rehearses a plan, prints the shared elements and plots gm over bias."""

from pathlib import Path

from matplotlib.figure import Figure

import labx

# With real instruments at the plan's addresses, leave out simulate and fast.
result = labx.run(Path(__file__).with_name("gaas-phemt.toml"), simulate=True, fast=True)
fitted = [point for point in result.points if point.error is not None]

for name, estimate in fitted[0].parameters.items():
    if estimate.shared:
        print(f"{name} = {estimate.value:.3g} +/- {estimate.sigma:.1g} {estimate.unit}")

figure = Figure()
axes = figure.add_subplot(xlabel="Vgs (V)", ylabel="gm (mS)")
axes.scatter([p.bias.v1 for p in fitted], [1e3 * p.values["gm"] for p in fitted])
figure.savefig("gm.png")
