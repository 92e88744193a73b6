from hypothesis import given

from labx import InputError
from labx.engine.circuits.netlist import parse_netlist
from labx.engine.circuits.tabulation import build_circuit
from labx.engine.models import builtin_model, builtin_names
from support.strategies import seeded, texts


def without_comments(netlist):
    return "".join(line for line in netlist.splitlines(keepends=True) if not line.startswith("*"))


@seeded(300)
@given(texts([without_comments(builtin_model(name).netlist) for name in builtin_names()]))
def test_any_text_gives_a_circuit_or_is_refused(text):
    try:
        model = parse_netlist(text, "mine", "mine.cir")
    except InputError as error:
        assert str(error).startswith("mine.cir")
    else:
        assert build_circuit(model, {}).ports == len(model.ports)
