"""The kernel's sparse elimination against a dense nodal solve that shares no code with it."""

from dataclasses import dataclass

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

import labx
from support.strategies import empty_folder, seeded

FREQUENCY = np.geomspace(1e7, 1e11, 9)
Z0 = 50.0
TYPICAL = {"R": 50.0, "L": 1e-9, "C": 1e-12, "G": 0.02}
UNITS = {"R": "ohm", "L": "H", "C": "F", "G": "S"}


@dataclass
class Branch:
    kind: str
    nodes: tuple[int, int]
    control: tuple[int, int]
    value: float
    options: dict[str, float]

    def admittance(self, s):
        if self.kind == "G":
            cap, delay, pole = (self.options.get(key, 0) for key in ("cap", "delay", "pole"))
            return (self.value + s * cap) * np.exp(-s * delay) / (1 + s * pole)
        return {"R": 1 / self.value, "L": 1 / (s * self.value), "C": s * self.value}[self.kind]


def around(typical):
    return st.floats(-2, 2).map(lambda decades: typical * 10**decades)


@st.composite
def circuits(draw):
    """Node 0 is ground and the ports follow. A passive ring leaves no node floating."""
    ports = draw(st.sampled_from([2, 1]))
    count = draw(st.integers(ports + 1, 10))
    ring = draw(st.permutations(range(count)))
    pairs = st.permutations(range(count)).map(lambda order: (order[0], order[1]))
    placed = [(draw(st.sampled_from("RLC")), (ring[i - 1], ring[i])) for i in range(count)]
    placed += draw(st.lists(st.tuples(st.sampled_from("GRLC"), pairs), max_size=12))
    extras = st.fixed_dictionaries(
        {}, optional=dict.fromkeys(("cap", "delay", "pole"), around(1e-12))
    )
    branches = []
    for kind, nodes in placed:
        control, options = (draw(pairs), draw(extras)) if kind == "G" else (nodes, {})
        branches.append(Branch(kind, nodes, control, draw(around(TYPICAL[kind])), options))
    return ports, count, branches


def netlist(ports, branches):
    lines = [".ports " + " ".join(str(port + 1) for port in range(ports))]
    for n, branch in enumerate(branches):
        nodes = branch.nodes + branch.control if branch.kind == "G" else branch.nodes
        options = [f"{key}={value!r}" for key, value in branch.options.items()]
        lines.append(f".param p{n} {UNITS[branch.kind]}")
        lines.append(" ".join([f"{branch.kind}{n}", *map(str, nodes), f"{{p{n}}}", *options]))
    return "\n".join(lines)


def terminated_admittance(ports, count, branches):
    y = np.zeros((len(FREQUENCY), count, count), dtype=complex)
    for branch in branches:
        (a, b), (c, d) = branch.nodes, branch.control
        for row, column, sign in ((a, c, 1), (a, d, -1), (b, c, -1), (b, d, 1)):
            y[:, row, column] += sign * branch.admittance(2j * np.pi * FREQUENCY)
    for port in range(1, ports + 1):
        y[:, port, port] += 1 / Z0
    return y[:, 1:, 1:]


@seeded(100)
@given(circuits())
def test_any_circuit_agrees_with_a_dense_solve(circuit):
    ports, count, branches = circuit
    y = terminated_admittance(ports, count, branches)
    # Sources can cancel the rest of a circuit, and then there is no answer to agree on.
    assume(np.linalg.cond(y).max() < 1e10)
    expected = 2 / Z0 * np.linalg.inv(y)[:, :ports, :ports] - np.eye(ports)
    values = {f"p{n}": branch.value for n, branch in enumerate(branches)}
    with empty_folder() as folder:
        (folder / "random.cir").write_text(netlist(ports, branches))
        found = labx.simulate(folder / "random.cir", values, FREQUENCY).s
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
