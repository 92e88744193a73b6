"""Transistors over 20 biases whose elements are known, and whether a fit's sigmas hold them."""

from contextlib import chdir
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np

import labx
from labx import Bias, Point
from labx.engine.measured.spectrum import Spectrum
from support import ngspice
from support.miscalibration import miscalibrated
from support.synthetic import FET13_SHELL, fet13_values, with_noise

NOISE = 0.002
BAND = np.linspace(0.4e9, 40e9, 100)


@dataclass(frozen=True)
class KnownDevice:
    model: str
    """What it is to be fitted with."""
    points: tuple[Point, ...]
    truths: tuple[dict[str, float], ...]
    """At each bias."""


def _of_own_circuit(model, biases, truths):
    spectra = [Spectrum(BAND, labx.simulate(model, truth, BAND).s) for truth in truths]
    return KnownDevice(model, tuple(map(Point, biases, spectra)), tuple(truths))


@cache
def fet13():
    grid = [*product(np.linspace(0.3, 3.0, 4).tolist(), np.linspace(-0.8, 0.2, 5).tolist())]
    truths = [FET13_SHELL | fet13_values(v1, v2) for v2, v1 in grid]
    return _of_own_circuit("fet13", [Bias(v1=v1, v2=v2) for v2, v1 in grid], truths)


def hbt_pi(rng):
    """Gummel and Poon's currents, at a temperature and with idealities that labx is not told."""
    shell = {"Lb": 35e-12, "Rb": 12.0, "Lc": 30e-12, "Rc": 6.0, "Le": 6e-12, "Re": 2.5}
    vt = 8.617333e-5 * (298 + 3 * rng.normal())
    forward, base = 1.0 + abs(0.02 * rng.normal()), 1.02 + abs(0.05 * rng.normal())
    knee, beta = 0.15 * np.exp(0.4 * rng.normal()), 200 * np.exp(0.2 * rng.normal())
    biases, truths = [], []
    for vce, ic in product((1.2, 2.0), np.geomspace(0.3e-3, 12e-3, 10).tolist()):
        ideal = ic * (1 + ic / knee)  # What would flow without high injection.
        vbe = forward * vt * np.log(ideal / 2e-17)
        ib = 1e-3 / beta * (ideal / 1e-3) ** (forward / base)
        gm = ideal / (forward * vt * (1 + 2 * ic / knee))
        v1 = vbe + ib * shell["Rb"] + (ic + ib) * shell["Re"]
        own = {
            "Rbe": base * vt / ib,
            "Cbe": 45e-15 * (1 - vbe / 1.15) ** -0.3 + 1.6e-12 * (1 + 3 * ic / knee) * gm,
            "Cbc": 16e-15 * (1 + (vce - v1) / 0.7) ** -0.33,
            "gm": gm,
            "tau": (0.5 + 0.1 * vce) * 1e-12,
        }
        biases.append(Bias(float(v1), float(ib), vce, ic))
        truths.append(shell | own)
    return _of_own_circuit("hbt-pi", biases, truths)


def _in_leads(card, names, values, biases):
    """`card` lies between the nodes a, b and c, inside leads, and those inside pads."""
    l1, r1, l2, r2, lc, rc, c1, c2 = values
    circuit = f"""{card}
Lin p1 a1 {l1}
Rin a1 a {r1}
Lout p2 b1 {l2}
Rout b1 b {r2}
Lcommon 0 c1 {lc}
Rcommon c1 c {rc}
Cin p1 0 {c1}
Cout p2 0 {c2}"""
    with TemporaryDirectory() as folder, chdir(folder):
        points = tuple(ngspice.simulate(circuit, BAND, v1, v2) for v1, v2 in biases)
    truth = dict(zip(names.split(), values, strict=True))
    return KnownDevice("auto", points, (truth,) * len(points))


@cache
def bsim3():
    card = """M1 b a c c mos w=200u l=0.25u ad=60p as=60p pd=100u ps=100u
.model mos nmos level=8 version=3.3.0 tox=5.5n vth0=0.48 nch=2.4e17 k1=0.5 u0=350 vsat=1.1e5
+ rdsw=0 rsh=0 lint=20n dvt0=0.4 pclm=1.2 cgso=0.35n cgdo=0.35n cgbo=0 cj=1m cjsw=0.1n xpart=0"""
    values = 45e-12, 4.0, 40e-12, 2.5, 8e-12, 1.5, 25e-15, 22e-15
    biases = product((0.3, 0.6, 0.8, 1.1, 1.5), (0.0, 0.5, 1.2, 2.2))
    return _in_leads(card, "Lg Rg Ld Rd Ls Rs Cpg Cpd", values, biases)


@cache
def statz():
    card = """Z1 b a c mes
Cds b c 50f
.model mes nmf level=1 vto=-1.4 beta=0.05 b=0.6 alpha=2.2 lambda=0.06 cgs=280f cgd=45f pb=0.8
+ is=1e-14"""
    values = 60e-12, 2.0, 55e-12, 2.8, 10e-12, 2.0, 20e-15, 24e-15
    biases = product((-1.7, -1.1, -0.7, -0.35, 0.0), (0.0, 0.8, 2.0, 4.0))
    return _in_leads(card, "Lg Rg Ld Rd Ls Rs Cpg Cpd", values, biases)


@cache
def vbic():
    """The resistances of its own that no measurement could tell from the leads' are negligible."""
    card = """Q1 b a c c bip
.model bip npn level=4 is=2e-17 nf=1.01 ibei=1e-19 nei=1.02 iben=1e-15 nen=2 ibci=1e-18
+ vef=60 ver=8 ikf=0.08 re=0.001 rbx=0.001 rcx=0.001 rci=0.001 rbi=6 rs=0.001 rbp=0.001
+ cje=50f pe=0.95 me=0.3 cjc=8f cjep=9f pc=0.7 mc=0.33 cjcp=10f ps=0.6 ms=0.3
+ tf=1.6p xtf=2 itf=0.08 vtf=5"""
    values = 35e-12, 7.0, 30e-12, 6.0, 6e-12, 2.5, 18e-15, 20e-15
    biases = product((0.78, 0.8, 0.82, 0.84, 0.86, 0.89, 0.92), (1.0, 1.5, 2.2))
    return _in_leads(card, "Lb Rb Lc Rc Le Re Cpb Cpc", values, biases)


OWN_CIRCUITS = {"fet13": lambda rng: fet13(), "hbt-pi": hbt_pi}
COMPACT_MODELS = {"bsim3": bsim3, "statz": statz, "vbic": vbic}


def measured(device, rng, scale=1.0):
    """With a new calibration error, `scale` times the usual, new SMU gain errors, and noise."""
    gains = 1 + rng.normal(size=4) * [2e-4, 1e-3, 2e-4, 1e-3]
    gain = dict(zip(("v1", "i1", "v2", "i2"), gains.tolist(), strict=True))
    return [
        replace(
            with_noise(point, NOISE, rng),
            bias=Bias(**{name: gain[name] * true for name, true in point.bias.known().items()}),
        )
        for point in miscalibrated(device.points, rng, scale)
    ]


@dataclass(frozen=True)
class Verdict:
    """On one element at one bias."""

    name: str
    resolved: bool
    sigmas_off: float | None
    """None where it has no sigma, or is not in the chosen circuit."""


def run_trial(case, seed, scale=1.0):
    rng = np.random.default_rng([seed, *case.encode()])
    device = OWN_CIRCUITS[case](rng) if case in OWN_CIRCUITS else COMPACT_MODELS[case]()
    result = labx.fit(measured(device, rng, scale), device.model, workers=1)
    verdicts = []
    for point, truths in zip(result.points, device.truths, strict=True):
        for name, truth in truths.items():
            if (found := point.parameters.get(name)) is None or not found.sigma:
                verdicts.append(Verdict(name, False, None))
            else:
                off = (found.value - truth) / found.sigma
                verdicts.append(Verdict(name, found.status == "resolved", off))
    return verdicts


def share_within(verdicts, sigmas=1.96):
    """Of those that have a sigma. NaN if none has."""
    held = [abs(each.sigmas_off) <= sigmas for each in verdicts if each.sigmas_off is not None]
    return sum(held) / len(held) if held else float("nan")
