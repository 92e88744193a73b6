import pytest

from labx.bench.safety import shutdown
from labx.bench.session.measuring import Meter
from labx.engine.measured.spectrum import Spectrum
from support.faults import FAULTS, run_trial


@pytest.mark.parametrize("seed", range(6 * len(FAULTS)))
def test_a_fault_at_a_random_command_does_no_harm(seed):
    trial = run_trial(seed)
    assert trial.command
    assert not trial.violations, trial


def test_the_audit_sees_a_gate_released_before_the_drain(monkeypatch):
    right = shutdown._Sources._output_off

    def gate_first(sources):
        sources._input_off()
        right(sources)

    monkeypatch.setattr(shutdown._Sources, "_output_off", gate_first)
    assert any("the device was damaged" in run_trial(seed).violations for seed in range(8))


def test_the_audit_sees_exchanged_parameters(monkeypatch):
    right = Meter.sweep

    def transposed(meter):
        spectrum = right(meter)
        return Spectrum(spectrum.frequency, spectrum.s.transpose(0, 2, 1))

    monkeypatch.setattr(Meter, "sweep", transposed)
    assert any("wrong value" in str(run_trial(seed).violations) for seed in range(8))
