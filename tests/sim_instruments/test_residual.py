"""The simulated analyzers are no better calibrated than real ones."""

import numpy as np
import pytest

from labx.sim_instruments.analyzers.channel import Channel
from labx.sim_instruments.analyzers.residual import ResidualError
from labx.sim_instruments.devices.catalogue import DEVICES
from labx.sim_instruments.devices.dummy import dummy_of
from labx.sim_instruments.devices.recording import RecordedPoint, Recording
from labx.sim_instruments.wiring import Wiring
from support.rig import Rig

PHEMT = DEVICES["phemt"].device


def error_of(channel):
    channel.trigger(1)
    channel.finish()
    return channel.data - channel.wiring.device.scattering(0, 0, channel.frequency)[1]


@pytest.mark.parametrize("place", ["device", "open", "short", "thru"])
def test_the_error_is_small_and_stays_the_same(place):
    with Rig(noisy=False, compression_dbm=np.inf) as rig:
        if place != "device":
            rig.wiring.contact(dummy_of(rig.wiring.device, place))
        first, second = (error_of(rig.vna.instrument.channel) for _ in range(2))
    assert 0.003 < np.abs(first).max() < 0.05
    assert np.array_equal(first, second)


def test_it_can_be_switched_off():
    with Rig(noisy=False, miscalibrated=False, compression_dbm=np.inf) as rig:
        assert not error_of(rig.vna.instrument.channel).any()


def test_a_recording_gets_none():
    point = RecordedPoint(0, 0, 0, 0, *PHEMT.scattering(0, 0, PHEMT.band))
    assert not error_of(Channel(Wiring(Recording([point]), fast=True), 1e12)).any()


def test_its_size_is_as_documented():
    errors = [ResidualError(1e9, np.random.default_rng(seed)) for seed in range(500)]
    top, loads = np.array([1e9]), np.zeros((1, 2, 2), dtype=complex)
    leaks = [error.applied(top, loads)[0, 0, 0] for error in errors]
    assert 10 * np.log10(np.mean(np.abs(leaks) ** 2)) == pytest.approx(-48, abs=0.7)
    gains = [error.applied(top, loads + np.eye(2, k=-1))[0, 1, 0] for error in errors]
    assert np.std(20 * np.log10(np.abs(gains))) == pytest.approx(0.02 / np.sqrt(2), rel=0.15)
