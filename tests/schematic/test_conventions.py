"""What an RF engineer expects of a schematic, beyond its being true."""

import re

import pytest

from labx.engine.circuits.netlist import parse_netlist
from labx.engine.models import builtin_model
from labx.engine.parts.catalogue import load_family
from labx.engine.parts.composing import auto_model, composed_model
from labx.schematic.drawing import Label, draw_circuit
from labx.schematic.svg import as_svg
from labx.schematic.symbols import shape_of
from support.data import ROOT
from support.schematics import Picture, middle


def picture_of(model, text="1 pF"):
    return Picture(as_svg(draw_circuit(model, {name: Label(text) for name in model.names})))


def edited(name, old, new):
    netlist = builtin_model(name).netlist
    assert old in netlist
    return parse_netlist(netlist.replace(old, new), "mine", "mine")


def framed(picture):
    ((left, top, right, bottom),) = picture.frames
    places = {name: middle(box) for name, box in picture.bodies.items()}
    return {name for name, (x, y) in places.items() if left < x < right and top < y < bottom}


def terminals(picture):
    return {word.text: middle(word.box) for word in picture.words if word.classes == ["terminal"]}


@pytest.mark.parametrize(
    ("name", "words", "inside"),
    [
        ("fet7", "Gate Source Drain", "Cgs Ri Cgd Gm Rds Cds"),
        ("fet19", "Gate Source Drain", "Cgs Ri Cgd Rgdi Rgs Rgd Gm Rds Cds"),
        ("fet-large", "Gate Source Drain", "Qgs Ri Qgd Rgd Bgs Bgd Bds Cds"),
        ("hbt-t", "Base Emitter Collector", "Rb Re Ce Cc Ro Ga Cbc"),
        ("hbt-full", "Base Emitter Collector", "Rbi Cbex Cbcx Rbe Cbe Rbc Cbc Gm Ro"),
        ("hbt-large", "Base Emitter Collector", "Rbi Bbi Cbex Qbx Bbe Qbe Bbc Qbc Bce Repi Bepi"),
    ],
)
def test_the_ports_are_at_the_sides_and_the_intrinsic_device_is_framed(name, words, inside):
    picture = picture_of(builtin_model(name))
    left, common, right = (terminals(picture)[word] for word in words.split())
    ((frame_left, _, frame_right, bottom),) = picture.frames
    assert left[0] < frame_left < common[0] < frame_right < right[0]
    assert left[1] == right[1] < bottom < common[1]
    assert framed(picture) == set(inside.split())


def test_a_users_own_names_get_the_textbook_form():
    text = (ROOT / "examples/packaged-fet.cir").read_text(encoding="utf-8")
    picture = picture_of(parse_netlist(text, "mine", "mine"))
    assert framed(picture) == {"Cgs", "Ri", "Cgd", "Gm", "Rds", "Cds"}
    assert terminals(picture).keys() == {"Port 1", "Port 2"}


def test_the_names_of_the_model_and_its_nodes_do_not_matter():
    model = builtin_model("fet19")
    renamed = re.sub(r"\b(gi|di|si|g1|d1|s1|p1|p2)\b", lambda m: m[0][::-1], model.netlist)
    assert draw_circuit(parse_netlist(renamed, "mine", "mine")) == draw_circuit(model)


def test_a_fet_turned_round_is_not_given_the_wrong_terminals():
    picture = picture_of(edited("fet13", ".ports p1 p2", ".ports p2 p1"))
    assert terminals(picture).keys() == {"Port 1", "Port 2"}


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("materka", dict(Bri="nonlinear resistor", Bgs="diode", Bdg="diode", Bds="current source")),
        ("fet-large", dict(Bgd="diode", Qgs="nonlinear charge", Btrap="current source")),
        ("hbt-large", dict(Bbi="nonlinear resistor", Bbc="diode", Bce="current source")),
    ],
)
def test_a_nonlinear_element_is_drawn_as_what_it_does(name, shapes):
    model = builtin_model(name)
    found = {e.name: shape_of(model, e, "bi") for e in model.elements if e.name in shapes}
    assert found == shapes


@pytest.mark.parametrize(("name", "diode"), [("hbt-large", "Bbe"), ("fet-large", "Bgs")])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_p_type_device_has_its_diodes_reversed(name, diode, sign):
    (triangle,) = picture_of(edited(name, ".let sign=1", f".let sign={sign}")).solids[diode]
    back, _, tip, *_ = triangle
    assert sign * (tip[1] - back[1]) > 0


def test_a_source_shows_its_law_and_a_formula_stands_before_its_parameters():
    picture = picture_of(builtin_model("hbt-full"), "#")
    captions = {n: " | ".join(w.text for w in picture.caption(n)) for n in ("Rb", "Gm", "Cbc")}
    assert captions == {
        "Rb": "Rb | #",
        "Gm": "Gm | gm·vbe | # | delay tau | #",
        "Cbc": "Cbc | Xbc·Cbc+Cbcd | Cbc = | # | Cbcd = | #",
    }


@pytest.mark.parametrize(
    ("value", "formula"),
    [
        ("a/(b*c)", "a/(b·c)"),
        ("a-(b+c)", "a-(b+c)"),
        ("(a+b)*c", "(a+b)·c"),
        ("a*-b+c", "a·(-b)+c"),
    ],
)
def test_a_formula_keeps_its_brackets(value, formula):
    text = f".ports p\n.param a 1\n.param b 1\n.param c 1\nR1 p 0 {{{value}}}"
    _, law = Picture(as_svg(draw_circuit(parse_netlist(text, "mine", "mine")))).caption("R1")
    assert law.text == formula.replace("-", "\N{MINUS SIGN}")


def test_the_layout_does_not_depend_on_the_values_shown():
    short, long = (picture_of(builtin_model("hbt-full"), text) for text in ("0", "-123.4 mS ?"))
    assert short.wires == long.wires
    assert [word.x for word in short.words] == [word.x for word in long.words]


def test_a_rich_circuit_is_packed_to_stay_readable():
    """These are a measured SiGe HBT's parts. Its letters keep over 9 pixels on a page of 950."""
    parts = "split-base output-resistance leakage dispersion substrate pads pad-coupling package"
    model = composed_model(load_family("bipolar"), frozenset(parts.split()), 2)
    assert 13 * 950 / picture_of(model).size[0] > 9


def test_auto_has_no_circuit_before_a_fit():
    assert "not chosen a circuit" in as_svg(draw_circuit(auto_model()))
