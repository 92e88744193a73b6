"""Random devices with known parts and noise, simulated by ngspice and seeded by an index.

The SPICE text is written here, and owes nothing to labx's parts or its exporter. Only the names of
the parts and of their values are labx's, so that the two can be compared.
"""

import math
from contextlib import chdir
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np

from labx import Bias, Point
from labx.engine.measured.spectrum import Spectrum
from support import ngspice
from support.synthetic import with_noise

VT = 0.025852
_SHARES = {"fet": 35, "bipolar": 35, "diode": 8, "capacitor": 8, "inductor": 8, "resistor": 6}
_NEEDS = {
    ("fet", "package"): "pads",
    ("bipolar", "package"): "pads",
    ("bipolar", "overlap"): "split-base",
    ("diode", "leads"): "package",
    ("inductor", "leads"): "winding-capacitance",
    ("capacitor", "resonance-2"): "resonance",
    ("inductor", "skin-2"): "skin",
}
_MOST_PARTS = 4


@dataclass(frozen=True)
class Device:
    index: int
    family: str
    mount: str
    parts: frozenset[str]
    values: tuple[dict[str, float], ...]
    """At each bias. It has values for absent parts too."""
    clean: tuple[Point, ...]
    points: tuple[Point, ...]
    noise: float
    """Its root mean square over each S-parameter's peak, and so the error of the true circuit."""

    def __str__(self):
        band = self.clean[0].spectrum.band
        return f"{self.family}, {self.mount}, {len(self.points)} biases, {band}"


def random_device(index):
    draw = _Draw(index)
    family = draw.among(_SHARES)
    make = {"fet": _fet, "bipolar": _bipolar}.get(family, _two_terminal)
    mount, parts, top, biases, values, write = make(draw, family)
    segments = _sweep(draw, top)
    with TemporaryDirectory() as folder, chdir(folder):
        spectra = [_simulate(write(parts, own, mount), segments, mount) for own in values]
    clean = tuple(map(Point, biases, spectra))
    noise = draw.even(0.001, 0.005)
    points = tuple(with_noise(point, noise, draw.rng) for point in clean)
    return Device(index, family, mount, parts, tuple(values), clean, points, noise)


class _Draw:
    def __init__(self, index):
        self.rng = np.random.default_rng(index)

    def __call__(self, low, high):
        """Evenly in the logarithm."""
        return math.exp(self.even(math.log(low), math.log(high)))

    def even(self, low, high):
        return float(self.rng.uniform(low, high))

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def among(self, weights):
        shares = np.array(list(weights.values()), dtype=float)
        return list(weights)[self.rng.choice(len(shares), p=shares / shares.sum())]

    def sign(self):
        return 1 if self.chance(0.5) else -1

    def bias_count(self):
        return 1 if self.chance(0.25) else int(self.rng.integers(2, 13))

    def parts(self, family, weights, room=_MOST_PARTS):
        count, parts, left = int(self.rng.integers(0, room + 1)), set(), dict(weights)
        while left and len(parts) < count:
            del left[name := self.among(left)]
            larger = parts | {name, _NEEDS.get((family, name), name)}
            if len(larger) <= count and not larger >= {"substrate", "die-substrate"}:
                parts = larger
        return frozenset(parts)


def _sweep(draw, top):
    """One even sweep, or three segments of a decade each."""
    count = draw.among({51: 2, 101: 3, 201: 2})
    if draw.chance(0.7):
        return [np.linspace(top / draw(30, 200), top, count)]
    steps = np.linspace(0.1, 1, count // 3 + 1)[1:]
    return [steps * top / 100, steps * top / 10, steps * top]


def _simulate(lines, segments, mount):
    # The shunts give every node a path at DC, which ngspice solves first.
    text = "\n".join([*lines, "Rend1 p1 0 1e15", "Rend2 p2 0 1e15", ".options rshunt=1e14"])
    s = np.concatenate([ngspice.simulate(text, each).spectrum.s for each in segments])
    return Spectrum(np.concatenate(segments), s[:, :1, :1].copy() if mount == "one-port" else s)


class _Deck:
    """SPICE text, written from the ports inwards."""

    def __init__(self, values):
        self.lines, self._values = [], values

    def add(self, name, *nodes, value=None):
        value = self._values[name] if value is None else value
        self.lines.append(f"{name} {' '.join(nodes)} {value!r}")

    def series(self, node, *names, to=None):
        """A chain of elements from a node. Returns its far end."""
        for name in names:
            far = to if to and name == names[-1] else f"after_{name}"
            self.add(name, node, far)
            node = far
        return node

    def line(self, port):
        ohms, delay = self._values[f"Z{port}"], self._values[f"T{port}"]
        self.lines.append(f"T{port} p{port} 0 fed{port} 0 z0={ohms!r} td={delay!r}")
        return f"fed{port}"

    def source(self, name, out, control, delay=0.0, pole=0.0):
        """A transconductance, behind a matched line for a delay or an RC section for a pole."""
        self.add(f"E{name}", f"{name}_in 0", control, value=1.0)
        if delay:
            self.lines.append(f"T{name} {name}_in 0 {name}_out 0 z0=50 td={delay!r}")
            self.add(f"R{name}_end", f"{name}_out 0", value=50.0)
        else:
            self.add(f"R{name}_lag", f"{name}_in {name}_out", value=1e3)
            self.add(f"C{name}_lag", f"{name}_out 0", value=pole / 1e3)
        self.add(f"G{name}", out, f"{name}_out 0", value=self._values[name])

    def shell(self, parts, letters):
        """What lies outside a transistor's bond wires. Returns their outer ends."""
        a, b, c = letters
        first, second = (self.line(n) if "lines" in parts else f"p{n}" for n in (1, 2))
        common = "0"
        if "package" in parts:
            first, second = self.series(first, f"L{a}x"), self.series(second, f"L{b}x")
            common = self.series("0", f"L{c}x")
        if "pads" in parts:
            self.add(f"Cp{a}", first, common)
            self.add(f"Cp{b}", second, common)
        if "pad-coupling" in parts:
            self.add(f"Cp{a}{b}", first, second)
        if "coupled-wires" in parts:
            self.add(f"K{a}{b}", f"L{a}", f"L{b}")
        return first, second, common


def _line_values(draw, top):
    """From 10 to 90 degrees at the top of the band."""
    delay = draw(10, 70) / 360 / top
    ohms = draw.even(42, 58)
    return {
        "Z1": ohms * draw(0.97, 1.03),
        "Z2": ohms * draw(0.97, 1.03),
        "T1": delay,
        "T2": delay * draw(1, 1.3),
    }


def _shell_values(draw, packaged, top, letters):
    a, b, c = letters
    wire, pad = (draw(0.2e-9, 0.9e-9), draw(40e-15, 250e-15))
    if not packaged:
        wire, pad = draw(15e-12, 90e-12), draw(8e-15, 45e-15)
    return _line_values(draw, top) | {
        f"L{a}": wire * draw(0.7, 1.4),
        f"L{b}": wire * draw(0.7, 1.4),
        f"L{c}": wire * draw(0.08, 0.4),
        f"L{a}x": draw(0.12e-9, 0.6e-9),
        f"L{b}x": draw(0.12e-9, 0.6e-9),
        f"L{c}x": draw(0.02e-9, 0.15e-9),
        f"Cp{a}": pad * draw(0.7, 1.4),
        f"Cp{b}": pad * draw(0.7, 1.4),
        f"Cp{a}{b}": pad * draw(0.04, 0.25),
        f"Cp{a}{c}": draw(15e-15, 120e-15) if packaged else pad * draw(0.7, 1.4),
        f"Cp{b}{c}": draw(15e-15, 120e-15) if packaged else pad * draw(0.7, 1.4),
        f"K{a}{b}": draw.sign() * draw(0.04, 0.25),
    }


def _as_stated(draw, biases, negative):
    """As a session records them, as a maker's files give them, or for one bias not at all."""
    biases = [-bias for bias in biases] if negative else biases
    style = draw.among({"all": 6, "output": 3, "none": 1 if len(biases) == 1 else 0})
    if style == "output":
        return [Bias(v2=bias.v2, i2=bias.i2) for bias in biases]
    return biases if style == "all" else [Bias()]


def _fet(draw, family):
    packaged = draw.chance(0.45)
    silicon, ft = draw.chance(0.3), draw(6e9, 60e9) if packaged else draw(20e9, 200e9)
    top = min(ft * draw(0.3, 0.9), 18e9 if packaged else 67e9)
    gm = draw(0.03, 0.6) if packaged else draw(0.015, 0.2)
    w, farads = 2 * math.pi * top, gm / (2 * math.pi * ft)
    weights = {"pads": 4, "pad-coupling": 1, "die-pads": 1, "lines": 1.5, "feedback": 0.5}
    weights |= {"gate-drain-resistance": 1}
    weights |= {"package": 4, "coupled-wires": 1.5} if packaged else {"substrate": 2}
    weights |= {"bulk": 3, "drift": 2} if silicon else {"leakage": 1.5, "dispersion": 2}
    parts = draw.parts(family, weights)

    cgd, cds = farads * draw(0.06, 0.25), farads * draw(0.12, 0.45)
    shared = _shell_values(draw, packaged, top, "gds") | {
        "Rg": draw(0.5, 6),
        "Rd": draw(0.08, 0.4) / gm,
        "Rs": draw(0.05, 0.25) / gm,
        "Csubg": (csubg := farads * draw(0.1, 0.5)),
        "Rsubg": draw(0.7, 6) / (w * csubg),
        "Csubd": (csubd := csubg * draw(0.6, 1.6)),
        "Rsubd": draw(0.7, 6) / (w * csubd),
        "Cf": (cf := farads * draw(0.5, 5)),
        "Rf": max(draw(8, 40) / gm, 2 / (w * cf)),
        "Rbulk": draw(0.7, 4) / (w * cds),
        "Cdrift": cds * draw(1, 4),
        "taud": draw(12, 60) / w,
    }
    ri, tau, gain = draw(0.1, 0.6) / gm, draw(0.1, 0.45) * farads / gm, draw(8, 40)
    rgdi, drift, cdb = draw(0.05, 0.3) / (w * cgd), draw(0.5, 3) / gm, cds * draw(0.7, 2)
    rgs, rgd = draw(10, 100) / (w * farads), draw(20, 200) / (w * cgd)
    gmd, gdsd = draw.sign() * draw(0.04, 0.2), draw.sign() * draw(0.15, 0.6)
    threshold = draw.even(0.3, 2.5) if silicon else draw.even(-3, 0.3)
    swing, supply = draw(0.25, 1.2), draw(1.5, 28)

    count, biases, values = draw.bias_count(), [], []
    drains = [1.0] if count < 4 else [0.4, 1.0] if count < 9 else [0.3, 0.6, 1.0]
    gates = np.linspace(1, -0.7, -(-count // len(drains))).tolist()
    for x, y in [(x, y) for x in gates for y in drains][:count]:
        on = (1 + math.tanh(1.5 * x)) / 2
        own = {
            "gm": gm * on * math.tanh(4 * y),
            "Cgs": (farads - cgd) * (0.55 + 0.45 * on),
            "Cgd": cgd * y**-0.3 * (1.15 - 0.15 * on),
            "Cds": cds * (1.1 - 0.1 * y),
            "Rds": gain / gm * y**0.5 / (0.2 + 0.8 * on),
            "Ri": ri * (1.2 - 0.2 * on),
            "tau": tau * (0.8 + 0.2 * y),
            "Rgdi": rgdi * (0.85 + 0.15 * y),
            "Rgs": rgs / (0.3 + 0.7 * on),
            "Rgd": rgd / y,
            "Rdrift": drift * (0.6 + 0.4 * y) * (0.8 + 0.2 * on),
            "Cdb": cdb * y**-0.3,
        }
        values.append(shared | own | {"gmd": gmd * own["gm"] * y, "gdsd": gdsd * y / own["Rds"]})
        v1, v2 = threshold + swing * x, supply * y
        i2 = gm * swing * math.log1p(math.exp(3 * x)) / 3 * math.tanh(4 * y)
        # A junction's current is far below its voltage times its conductance.
        leak = 0.03 * (1 / own["Rgs"] - 1 / own["Rgd"]) if "leakage" in parts else 1e-10
        biases.append(Bias(v1, leak, v2, i2))
    biases = _as_stated(draw, biases, silicon and draw.chance(0.4))
    return "packaged" if packaged else "on-wafer", parts, top, biases, values, _fet_deck


def _fet_deck(parts, values, mount):
    deck = _Deck(values)
    gate, drain, common = deck.shell(parts, "gds")
    gate, drain = deck.series(gate, "Lg"), deck.series(drain, "Ld")
    source = deck.series(common, "Ls")
    if "die-pads" in parts:
        deck.add("Cpgs", gate, common)
        deck.add("Cpds", drain, common)
    if "substrate" in parts:
        deck.series(gate, "Csubg", "Rsubg", to=common)
        deck.series(drain, "Csubd", "Rsubd", to=common)
    if "feedback" in parts:
        deck.series(gate, "Cf", "Rf", to=drain)
    g, d, s = deck.series(gate, "Rg"), deck.series(drain, "Rd"), deck.series(source, "Rs")
    if "drift" in parts:
        deck.add("Cdrift", d, "channel")
        d = deck.series(d, "Rdrift", to="channel")
    if "bulk" in parts:
        deck.series(d, "Cdb", "Rbulk", to=source)
    deck.series(g, "Cgs", "Ri", to=s)
    deck.series(g, "Cgd", *(["Rgdi"] if "gate-drain-resistance" in parts else []), to=d)
    deck.add("Rds", d, s)
    deck.add("Cds", d, s)
    deck.source("gm", f"{d} {s}", f"{g} after_Cgs", delay=values["tau"])
    if "leakage" in parts:
        deck.add("Rgs", g, s)
        deck.add("Rgd", g, d)
    if "dispersion" in parts:
        deck.source("gmd", f"{d} {s}", f"{g} after_Cgs", pole=values["taud"])
        deck.source("gdsd", f"{d} {s}", f"{d} {s}", pole=values["taud"])
    return deck.lines


def _bipolar(draw, family):
    packaged = draw.chance(0.55)
    ft = draw(4e9, 50e9) if packaged else draw(30e9, 300e9)
    top = min(ft * draw(0.25, 0.9), 14e9 if packaged else 67e9)
    amps = draw(0.008, 0.2) if packaged else draw(0.003, 0.04)
    w, transit = 2 * math.pi * top, 1 / (2 * math.pi * ft)
    weights = {"pads": 4, "pad-coupling": 1, "die-pads": 1, "lines": 1, "die-cce": 1.5}
    weights |= {"split-base": 4, "overlap": 1, "output-resistance": 1.5, "leakage": 0.5}
    weights |= {"die-substrate": 1.5}
    if packaged:
        weights |= {"package": 4, "coupled-wires": 1.5, "feedback": 1, "ballast": 1}
    else:
        weights |= {"substrate": 3}
    parts = draw.parts(family, weights)

    # At the highest current, the junctions' charging is a small share of the transit time.
    cje = draw(0.1, 0.3) * transit * amps / VT
    cbc, rb = cje * draw(0.08, 0.35), min(draw(0.04, 0.25) / amps, 30.0)
    shared = _shell_values(draw, packaged, top, "bce") | {
        "Rb": rb * (0.4 if "split-base" in parts else 1),
        "Rc": draw(0.03, 0.15) / amps,
        "Re": draw(0.008, 0.04) / amps,
        "Xbc": draw.even(0.15, 0.6),
        "Cbcd": 0.0,
        "Cbex": cje * draw(0.1, 0.4),
        "Cce": cbc * draw(0.5, 2.5),
        "Csub": (csub := cbc * draw(0.5, 2.5)),
        "Rsub": draw(0.5, 4) / (w * csub),
        "Rf": draw(300, 2000),
        "Cf": draw(1e-12, 8e-12),
        "Rbl": (ballast := draw(10, 60)),
        "Cbl": draw(3, 30) / (w * ballast),
    }
    beta, ideality, early = draw(50, 500), draw(1.0, 1.1), draw(10, 100)
    forward, delayed, rbc = transit * draw(0.55, 0.75), draw(0.2, 0.6), draw(30, 300) / (w * cbc)
    supply, junction = draw(1.2, 8), draw.among({0.8: 2, 0.9: 2, 1.35: 1})

    count, biases, values = draw.bias_count(), [], []
    collectors = [1.0] if count < 6 else [0.6, 1.0]
    currents = np.geomspace(1, 1 / draw(5, 30), -(-count // len(collectors))).tolist()
    for x, y in [(x, y) for x in currents for y in collectors][:count]:
        ic = amps * x
        gm, ib = ic / (ideality * VT * (1 + 0.1 * x)), ic / (beta * x**0.05)
        own = {
            "gm": gm,
            "Rbe": 1.05 * ideality * VT / ib,
            "Cbe": cje * x**0.04 + gm * forward,
            "Cbc": cbc * y**-0.3,
            "tau": delayed * forward * (0.85 + 0.15 * y),
            "Rbi": 0.6 * rb * (1.25 - 0.25 * x),
            "Ro": (early + supply * y) / ic,
            "Rbc": rbc / (y * y * x**0.5),
        }
        values.append(shared | own)
        v1 = junction + ideality * VT * math.log(x) + ic * shared["Re"]
        biases.append(Bias(v1, ib, junction / 2 + supply * y, ic))
    biases = _as_stated(draw, biases, draw.chance(0.2))
    return "packaged" if packaged else "on-wafer", parts, top, biases, values, _bipolar_deck


def _bipolar_deck(parts, values, mount):
    deck = _Deck(values)
    base, collector, common = deck.shell(parts, "bce")
    base, collector = deck.series(base, "Lb"), deck.series(collector, "Lc")
    emitter = deck.series(common, "Le")
    if "ballast" in parts:
        deck.add("Cbl", base, "ballasted")
        base = deck.series(base, "Rbl", to="ballasted")
    if "die-pads" in parts:
        deck.add("Cpbe", base, common)
        deck.add("Cpce", collector, common)
    if "die-cce" in parts:
        deck.add("Cce", collector, emitter)
    if "feedback" in parts:
        deck.series(base, "Rf", "Cf", to=collector)
    b, c, e = deck.series(base, "Rb"), deck.series(collector, "Rc"), deck.series(emitter, "Re")
    if "overlap" in parts:
        deck.add("Cbex", b, e)
    inner = values["Xbc"] if "split-base" in parts else 1.0
    if "split-base" in parts:
        deck.add("Cbcx", b, c, value=(1 - inner) * values["Cbc"])
        b = deck.series(b, "Rbi")
    deck.add("Cbc", b, c, value=inner * values["Cbc"])
    deck.add("Cbe", b, e)
    deck.add("Rbe", b, e)
    deck.source("gm", f"{c} {e}", f"{b} {e}", delay=values["tau"])
    if parts & {"substrate", "die-substrate"}:
        deck.series(c, "Csub", "Rsub", to=common if "substrate" in parts else emitter)
    if "output-resistance" in parts:
        deck.add("Ro", c, e)
    if "leakage" in parts:
        deck.add("Rbc", b, c)
    return deck.lines


def _two_terminal(draw, family):
    mount = draw.among({"series": 2, "shunt": 1, "one-port": 1})
    make = {"diode": _diode, "capacitor": _capacitor, "inductor": _inductor, "resistor": _resistor}
    top, weights, shared, body = make[family](draw)
    # With one end on ground, a pad is the very same element as a capacitance across the part.
    weights |= {"lines": 1.5} | ({} if mount == "one-port" else {"pads": 2})
    if mount != "series":
        weights.pop("substrate", None)
    parts = draw.parts(family, weights, _MOST_PARTS - (mount == "shunt"))
    parts |= {"shunt-mount"} if mount == "shunt" else set()
    w = 2 * math.pi * top
    pad = min(draw(0.03, 0.3) / (50 * w), 1e-12)
    shared |= _line_values(draw, top) | {"Cp1": pad, "Cp2": pad * draw(0.7, 1.4)}
    shared |= {"Lthru": min(draw(3, 25) / w, 3e-9)}
    biases, own = _diode_biases(draw, shared, parts) if family == "diode" else ([Bias()], [{}])

    def write(parts, values, mount):
        deck = _Deck(values)
        ports = (1,) if mount == "one-port" else (1, 2)
        ends = [deck.line(n) if "lines" in parts else f"p{n}" for n in ports]
        for port, end in zip(ports, ends, strict=True):
            if "pads" in parts:
                deck.add(f"Cp{port}", end, "0")
            if mount == "shunt":
                # Without the milliohm, the ports' sources would be shorted together at DC.
                deck.add(f"Rthru{port}", end, f"thru{port}", value=1e-3)
                deck.add(f"Lthru{port}", f"thru{port}", "tap", value=values["Lthru"] / 2)
        start, end = ends if mount == "series" else ("tap" if mount == "shunt" else ends[0], "0")
        body(deck, parts, values, start, end)
        return deck.lines

    return mount, parts, top, biases, [shared | each for each in own], write


def _with_skin_and_resonances(deck, parts, values, node):
    for n, suffix in ((1, ""), (2, "-2")):
        if f"resonance{suffix}" in parts:
            w, henries = 2 * math.pi * values[f"Fres{n}"], values[f"Lres{n}"]
            deck.add(f"Cres{n}", node, f"after_Lres{n}", value=1 / (w * w * henries))
            deck.add(f"Rres{n}", node, f"after_Lres{n}", value=values[f"Qres{n}"] * w * henries)
            node = deck.series(node, f"Lres{n}")
        if f"skin{suffix}" in parts:
            henries = values[f"Rskin{n}"] / (2 * math.pi * values[f"Fskin{n}"])
            deck.add(f"Lskin{n}", node, f"after_Rskin{n}", value=henries)
            node = deck.series(node, f"Rskin{n}")
    return node


def _diode(draw):
    farads, henries = draw(0.15e-12, 20e-12), draw(0.2e-9, 1.5e-9)
    top = min(draw(0.6, 2.5) / (2 * math.pi * math.sqrt(farads * henries)), 26e9)
    values = {"Cj": farads, "Ls": henries, "Rs": draw(0.5, 12)}
    values |= {"Cp": draw(40e-15, 250e-15), "Llead": draw(0.15e-9, 0.8e-9)}

    def body(deck, parts, values, start, end):
        start = deck.series(start, "Llead") if "leads" in parts else start
        if "package" in parts:
            deck.add("Cp", start, end)
        deck.series(start, "Ls", "Rs", "Cj", to=end)
        if "conduction" in parts:
            deck.add("Rj", "after_Rs", end)

    return top, {"conduction": 3, "package": 3, "leads": 2}, values, body


def _diode_biases(draw, shared, parts):
    """A diode that conducts goes from forward bias down, and a varactor is reversed."""
    count, grading, amps = draw.bias_count(), draw.even(0.35, 0.9), draw(1e-4, 2e-3)
    conducts, sign = "conduction" in parts, draw.sign()
    volts = np.linspace(0.35, 0.2, count) if conducts else np.linspace(-1, -draw(4, 20), count)
    biases, own = [], []
    for v in volts.tolist():
        current = amps * (math.exp((v - 0.35) / (1.1 * VT)) if conducts else -1e-6)
        biases.append(Bias(v1=sign * v, i1=sign * current))
        own.append(
            {
                "Cj": shared["Cj"] * (1 - v / 0.8) ** -grading,
                "Rs": shared["Rs"] * (1 + 0.01 * v),
                "Rj": 1.1 * VT / abs(current),
            }
        )
    return biases, own


def _capacitor(draw):
    farads, henries, ohms = draw(0.5e-12, 1e-9), draw(0.15e-9, 1e-9), draw(0.05, 0.8)
    top = min(draw(2, 10) / (2 * math.pi * math.sqrt(farads * henries)), 26e9)
    w, relaxing = 2 * math.pi * top, farads * draw(0.03, 0.2)
    values = {"Cs": farads, "Ls": henries, "Rs": ohms, "Rp": draw(100, 3000) / (w * farads)}
    values |= {"Cd1": relaxing, "Rd1": draw(5, 40) / (w * relaxing)}
    values |= {"Rskin1": ohms * draw(1, 5), "Fskin1": top * draw(0.1, 0.5)}
    for n, (low, high) in enumerate([(0.3, 0.55), (0.65, 0.92)], 1):
        values |= {f"Fres{n}": top * draw(low, high), f"Qres{n}": draw(8, 50)}
        values |= {f"Lres{n}": henries * draw(0.02, 0.15)}

    def body(deck, parts, values, start, end):
        deck.series(_with_skin_and_resonances(deck, parts, values, start), "Ls", "Rs", "Cs", to=end)
        if "leakage" in parts:
            deck.add("Rp", "after_Rs", end)
        if "dielectric-loss" in parts:
            deck.series("after_Rs", "Cd1", "Rd1", to=end)

    weights = {"resonance": 3, "resonance-2": 2, "skin": 1.5, "dielectric-loss": 1.5, "leakage": 1}
    return top, weights, values, body


def _inductor(draw):
    henries = draw(1e-9, 2e-6)
    w = min(draw(100, 1500) / henries, 2 * math.pi * 26e9)
    top, ohms, resonant = w / (2 * math.pi), w * henries / draw(40, 300), 1 / (w * w * henries)
    values = {"Ls": henries, "Rs": ohms, "Cs": resonant * draw(0.3, 4)}
    values |= {"Rcore": w * henries * draw(1, 15), "Llead": min(henries * draw(0.03, 0.15), 2e-8)}
    values |= {"Rskin1": ohms * draw(2, 8), "Fskin1": top * draw(0.2, 0.6)}
    values |= {"Rskin2": ohms * draw(0.7, 2), "Fskin2": top * draw(0.02, 0.08)}
    values |= {"Fres1": top * draw(0.4, 0.9), "Lres1": henries * draw(0.02, 0.1)}
    values |= {"Qres1": draw(5, 30)}
    for n in (1, 2):
        oxide = resonant * draw(1, 3)
        values |= {f"Cox{n}": oxide, f"Csi{n}": oxide * draw(0.15, 0.4)}
        values |= {f"Rsi{n}": draw(1.5, 6) / (w * oxide)}

    def body(deck, parts, values, start, end):
        for n, node in enumerate((start, end) if "substrate" in parts else (), 1):
            deck.series(node, f"Cox{n}", f"Rsi{n}", to="0")
            deck.add(f"Csi{n}", f"after_Cox{n}", "0")
        start = deck.series(start, "Llead") if "leads" in parts else start
        if "winding-capacitance" in parts:
            deck.add("Cs", start, end)
        start = _with_skin_and_resonances(deck, parts, values, start)
        deck.series(start, "Ls", "Rs", to=end)
        if "core-loss" in parts:
            deck.add("Rcore", start, "after_Ls")

    weights = {"winding-capacitance": 5, "skin": 3, "skin-2": 1, "leads": 1, "resonance": 1}
    return top, weights | {"substrate" if henries < 2e-8 else "core-loss": 3}, values, body


def _resistor(draw):
    top, ohms = draw(2e9, 26e9), draw(10, 1000)
    values = {"Rs": ohms, "Ls": draw(0.05e-9, 0.8e-9), "Cs": draw(15e-15, 90e-15)}
    values |= {"Rskin1": ohms * draw(0.02, 0.15), "Fskin1": top * draw(0.1, 0.5)}

    def body(deck, parts, values, start, end):
        deck.series(_with_skin_and_resonances(deck, parts, values, start), "Ls", "Rs", to=end)
        if "body-capacitance" in parts:
            deck.add("Cs", "after_Ls", end)

    return top, {"body-capacitance": 4, "skin": 1}, values, body
