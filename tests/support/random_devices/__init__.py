"""Random devices with known parts and noise, simulated by ngspice and seeded by an index.

The SPICE text is written here, and owes nothing to labx's parts or its exporter. Only the names of
the parts and of their values are labx's, so that the two can be compared.
"""

from contextlib import chdir
from tempfile import TemporaryDirectory

from labx import Point
from support.random_devices.drawing import (
    Device,
    Draw,
    draw_sweep,
    simulate_deck,
)
from support.random_devices.transistors import random_bipolar, random_fet
from support.random_devices.two_terminal import random_two_terminal
from support.synthetic import with_noise

__all__ = ["Device", "random_device"]

_SHARES = {"fet": 35, "bipolar": 35, "diode": 8, "capacitor": 8, "inductor": 8, "resistor": 6}


def random_device(index):
    draw = Draw(index)
    family = draw.among(_SHARES)
    make = {"fet": random_fet, "bipolar": random_bipolar}.get(family, random_two_terminal)
    mount, parts, top, biases, values, write = make(draw, family)
    segments = draw_sweep(draw, top)
    with TemporaryDirectory() as folder, chdir(folder):
        spectra = [simulate_deck(write(parts, own, mount), segments, mount) for own in values]
    clean = tuple(map(Point, biases, spectra))
    noise = draw.even(0.001, 0.005)
    points = tuple(with_noise(point, noise, draw.rng) for point in clean)
    return Device(index, family, mount, parts, tuple(values), clean, points, noise)
