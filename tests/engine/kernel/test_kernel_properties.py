"""The kernel's sparse elimination against a dense nodal solve that shares no code with it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

import labx
from support.strategies import empty_folder, seeded

FREQUENCY = np.geomspace(1e7, 1e11, 9)
Z0 = 50.0
TYPICAL = {"R": 50.0, "L": 1e-9, "C": 1e-12, "G": 0.02, "T": 50.0}
UNITS = {"R": "ohm", "L": "H", "C": "F", "G": "S", "T": "ohm"}


@dataclass
class Branch:
    kind: str
    nodes: tuple[int, int]
    control: tuple[int, int]
    value: float
    options: dict[str, float]

    def stamps(self, s):
        """Each is a current's nodes, a voltage's nodes, and their admittance. Not for inductors."""
        if self.kind == "T":
            ends = [(node, self.control[0]) for node in self.nodes]
            angle = s * self.options["td"]
            own, across = 1 / (self.value * np.tanh(angle)), -1 / (self.value * np.sinh(angle))
            return [(a, b, own if a is b else across) for a in ends for b in ends]
        if self.kind == "G":
            cap, delay, pole = (self.options.get(key, 0) for key in ("cap", "delay", "pole"))
            siemens = (self.value + s * cap) * np.exp(-s * delay) / (1 + s * pole)
        else:
            siemens = 1 / self.value if self.kind == "R" else s * self.value
        return [(self.nodes, self.control, siemens)]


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
    placed += draw(st.lists(st.tuples(st.sampled_from("GRLCT"), pairs), max_size=12))
    extras = st.fixed_dictionaries(
        {}, optional=dict.fromkeys(("cap", "delay", "pole"), around(1e-12))
    )
    branches = []
    for kind, nodes in placed:
        control, options = (draw(pairs), draw(extras)) if kind == "G" else (nodes, {})
        if kind == "T":
            control, options = (draw(st.integers(0, count - 1)),) * 2, {"td": draw(around(1.1e-11))}
        branches.append(Branch(kind, nodes, control, draw(around(TYPICAL[kind])), options))
    coils = list(combinations([n for n, branch in enumerate(branches) if branch.kind == "L"], 2))
    # Three factors of this size leave the inductance matrix positive definite.
    factors = st.dictionaries(st.sampled_from(coils or [()]), st.floats(-0.45, 0.45), max_size=3)
    return ports, count, branches, draw(factors) if coils else {}


def netlist(ports, branches, couplings):
    lines = [".ports " + " ".join(str(port + 1) for port in range(ports))]
    for n, branch in enumerate(branches):
        nodes = branch.nodes + branch.control if branch.kind == "G" else branch.nodes
        options = [f"{key}={value!r}" for key, value in branch.options.items()]
        lines.append(f".param p{n} {UNITS[branch.kind]}")
        value = f"{{p{n}}}"
        if branch.kind == "T":
            nodes, value = (nodes[0], branch.control[0], nodes[1], branch.control[0]), f"z0={value}"
        lines.append(" ".join([f"{branch.kind}{n}", *map(str, nodes), value, *options]))
    lines += [f"K{a}_{b} L{a} L{b} {factor!r}" for (a, b), factor in couplings.items()]
    return "\n".join(lines)


def inductor_stamps(branches, couplings, s):
    coils = [n for n, branch in enumerate(branches) if branch.kind == "L"]
    factors = np.eye(len(branches))
    for (a, b), factor in couplings.items():
        factors[a, b] = factors[b, a] = factor
    roots = np.sqrt([branch.value for branch in branches])
    inverse = np.linalg.inv(factors) / np.outer(roots, roots)
    return [(branches[a].nodes, branches[b].nodes, inverse[a, b] / s) for a in coils for b in coils]


def terminated_admittance(ports, count, branches, couplings):
    y, s = np.zeros((len(FREQUENCY), count, count), dtype=complex), 2j * np.pi * FREQUENCY
    stamps = [stamp for branch in branches if branch.kind != "L" for stamp in branch.stamps(s)]
    for (a, b), (c, d), siemens in stamps + inductor_stamps(branches, couplings, s):
        for row, column, sign in ((a, c, 1), (a, d, -1), (b, c, -1), (b, d, 1)):
            y[:, row, column] += sign * siemens
    for port in range(1, ports + 1):
        y[:, port, port] += 1 / Z0
    return y[:, 1:, 1:]


@seeded(100)
@given(circuits())
def test_any_circuit_agrees_with_a_dense_solve(circuit):
    ports, count, branches, couplings = circuit
    y = terminated_admittance(ports, count, branches, couplings)
    # Sources can cancel the rest of a circuit, and then there is no answer to agree on.
    assume(np.linalg.cond(y).max() < 1e10)
    expected = 2 / Z0 * np.linalg.inv(y)[:, :ports, :ports] - np.eye(ports)
    values = {f"p{n}": branch.value for n, branch in enumerate(branches)}
    with empty_folder() as folder:
        (folder / "random.cir").write_text(netlist(ports, branches, couplings))
        found = labx.simulate(folder / "random.cir", values, FREQUENCY).s
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
