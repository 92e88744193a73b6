"""Published analyzer drivers, unmodified, read the right values from the simulators."""

from contextlib import closing

import numpy as np
import pytest
from pymeasure.instruments.anritsu import AnritsuMS464xB

from support.rig import Rig
from support.timing import lockstep

pytestmark = pytest.mark.filterwarnings("ignore")
LINES = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
AUTO = dict.fromkeys(["active_channels", "installed_ports", "traces_per_channel"], "auto")


def test_pymeasure_ms464xb():
    ideal = {"noisy": False, "miscalibrated": False, "compression_dbm": np.inf}
    with Rig(vna="anritsu-ms464x", **ideal) as rig, lockstep(rig.vna):
        vna = AnritsuMS464xB(rig.vna.address, **AUTO, **LINES)
        with closing(vna.adapter):
            channel = vna.ch_1
            assert (len(vna.channels), len(channel.ports), len(channel.traces)) == (1, 2, 4)
            assert (channel.sweep_type, channel.calibration_enabled) == ("LIN", True)
            channel.frequency_start, channel.frequency_stop = 1e9, 5e9
            channel.number_of_points, channel.pt_1.power_level = 11, -5
            channel.average_type, channel.hold_function = "POIN", "HOLD"
            channel.tr_2.measurement_parameter = "S21"
            channel.tr_2.activate()
            vna.trigger_source, vna.datablock_header_format = "AUTO", 2
            vna.datablock_numeric_format = "ASCII"
            vna.trigger_single()
            pairs = np.array(vna.values(":CALC1:DATA:SDAT?"))
            assert (channel.pt_1.power_level, vna.check_errors()) == (-5, [])
            vna.write("OUTP 0")
            assert len(vna.check_errors()) == 1
        s = rig.wiring.scattering(np.linspace(1e9, 5e9, 11))[1]
    np.testing.assert_allclose(pairs.view(complex), s[:, 1, 0])
