from labx.engine.circuits.netlist import parse_netlist
from labx.report.schematic import circuit_figure
from support.netlists import WIRED_FET


def test_lines_and_couplings_are_labelled_and_dotted():
    (axes,) = circuit_figure(parse_netlist(WIRED_FET, "fet", "fet")).axes
    places = {text.get_text(): text.get_position()[1] for text in axes.texts}
    assert places.keys() >= {"T1", "T2\nover s1", "Lg\nK1\nK2", "Ld\nK1", "Ls\nK2"}
    dots = {line.get_gid(): line.get_ydata()[0] for line in axes.lines if line.get_gid()}
    assert dots.keys() == {"dot Lg", "dot Ld", "dot Ls"}
    for name, label, first, second in (
        ("Lg", "Lg\nK1\nK2", "a", "g1"),
        ("Ld", "Ld\nK1", "d1", "b"),
    ):
        assert (dots[f"dot {name}"] > places[label]) == (places[first] > places[second])
