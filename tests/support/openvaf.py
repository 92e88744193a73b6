"""Compiles and runs Verilog-A with OpenVAF, which shares no code with labx."""

import re
from pathlib import Path

import numpy as np
import pytest


def in_openvaf(text, v1, v2, omega):
    """Terminal currents and S, by Newton's method on the compiled module's own equations."""
    openvaf = pytest.importorskip("openvaf_py")
    Path("m.va").write_text(text)
    (module,) = openvaf.compile_va("m.va")
    names = [node["name"] for node in module.get_dae_system()["nodes"]]
    given = {n: float(v) for n, v in re.findall(r"parameter real (\w+) = (\S+);", text)}
    x = np.array(
        [
            v1 * (name.endswith(("p1", "g1", "gi"))) + v2 * name.endswith(("p2", "d1", "di"))
            for name in names
        ]
    )
    x[:3] = v1, v2, 0.0
    for _ in range(100):
        at = dict(zip(names, x, strict=True))
        for probe in module.param_names:
            if match := re.fullmatch(r"([VI])\((\w+),?(\w*)\)", probe):
                across = at.get(match[2], 0.0) - at.get(match[3], 0.0)
                given[probe] = across if match[1] == "V" else at[f"flow({match[2]})"]
        residuals, entries = module.run_init_eval(given | {"mfactor": 1.0})
        jacobian = np.zeros((2, len(x), len(x)))
        for row, column, *parts in entries:
            jacobian[:, row, column] = parts
        amps = np.array(residuals)[:, 0]
        x[3:] -= np.linalg.solve(jacobian[0, 3:, 3:], amps[3:]).clip(-0.3, 0.3)
    y = jacobian[0] + 1j * omega * jacobian[1]
    y = y[:2, :2] - y[:2, 3:] @ np.linalg.solve(y[3:, 3:], y[3:, :2])
    return amps[:2], np.linalg.solve(np.eye(2) + 50 * y, np.eye(2) - 50 * y)
