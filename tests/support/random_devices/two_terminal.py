"""Random diodes, capacitors, inductors and resistors."""

import math

import numpy as np

from labx import Bias
from support.random_devices.drawing import (
    _MOST_PARTS,
    VT,
    Deck,
    line_values,
)


def random_two_terminal(draw, family):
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
    shared |= line_values(draw, top) | {"Cp1": pad, "Cp2": pad * draw(0.7, 1.4)}
    shared |= {"Lthru": min(draw(3, 25) / w, 3e-9)}
    biases, own = _diode_biases(draw, shared, parts) if family == "diode" else ([Bias()], [{}])

    def write(parts, values, mount):
        deck = Deck(values)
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
