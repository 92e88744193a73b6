"""Random FETs and bipolar transistors."""

import math

import numpy as np

from labx import Bias
from support.random_devices.drawing import (
    VT,
    Deck,
    as_stated,
    line_values,
)


def _shell_values(draw, packaged, top, letters):
    a, b, c = letters
    wire, pad = (draw(0.2e-9, 0.9e-9), draw(40e-15, 250e-15))
    if not packaged:
        wire, pad = draw(15e-12, 90e-12), draw(8e-15, 45e-15)
    return line_values(draw, top) | {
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


def random_fet(draw, family):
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
    biases = as_stated(draw, biases, silicon and draw.chance(0.4))
    return "packaged" if packaged else "on-wafer", parts, top, biases, values, _fet_deck


def _fet_deck(parts, values, mount):
    deck = Deck(values)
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


def random_bipolar(draw, family):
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
    biases = as_stated(draw, biases, draw.chance(0.2))
    return "packaged" if packaged else "on-wafer", parts, top, biases, values, _bipolar_deck


def _bipolar_deck(parts, values, mount):
    deck = Deck(values)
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
