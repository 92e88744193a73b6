import io
import runpy
import subprocess
import sys

from matplotlib.backends.backend_agg import FigureCanvasAgg

from labx.engine.circuits.netlist import parse_netlist
from labx.engine.models import builtin_model
from labx.schematic.drawing import Label, draw_circuit
from labx.schematic.figure import as_figure
from labx.schematic.sheet import Ring, Text
from labx.schematic.svg import as_svg
from support.data import ROOT
from support.schematics import Picture

ODD_NAME = "R<b>&\"'$\\frac$"
ODD = f'.title "A" <i> & \x01\n.ports p\n.param R ohm\n{ODD_NAME} p 0 {{R}}'


def test_each_value_names_its_parameter_and_says_if_it_is_doubtful():
    labels = {"Lg": Label("47.9 pH", False), "tau": Label("< 3 fs", True), "absent": Label("0")}
    words = Picture(as_svg(draw_circuit(builtin_model("fet13"), labels))).words
    assert {w.value_of: (w.text, "doubtful" in w.classes) for w in words if w.value_of} == {
        "Lg": ("47.9 pH", False),
        "tau": ("< 3 fs", True),
    }


def test_a_users_text_stays_text():
    sheet = draw_circuit(parse_netlist(ODD, "mine", "mine"))
    picture = Picture(as_svg(sheet))
    assert ODD_NAME in picture.bodies and picture.caption(ODD_NAME)
    as_figure(sheet).savefig(io.BytesIO(), format="png")


def test_the_figure_has_the_sheets_words_and_ink_in_their_places():
    sheet = draw_circuit(builtin_model("fet13"), {"Rg": Label("2.1 Ω ?", True)})
    figure = as_figure(sheet)
    texts = figure.axes[0].texts
    assert [t.get_text() for t in texts] == [m.text for m in sheet.marks if isinstance(m, Text)]
    (doubtful,) = (text for text in texts if text.get_color() == "#a15c00")
    assert (doubtful.get_text(), doubtful.get_style()) == ("2.1 Ω ?", "italic")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = canvas.buffer_rgba()
    rings = [mark for mark in sheet.marks if isinstance(mark, Ring)]
    assert [pixels[int(r.y), int(r.x), 0] < 128 for r in rings] == [r.filled for r in rings]


def test_the_svg_needs_no_numerical_library():
    """Loading Matplotlib would take many times as long as drawing."""
    code = "import sys, labx.schematic.drawing, labx.schematic.svg; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "labx.schematic.svg" in loaded and not {"matplotlib", "numpy"} & set(loaded)


def test_the_pictures_in_the_docs_are_up_to_date():
    """If not, run docs/make_schematics.py."""
    made = runpy.run_path(str(ROOT / "docs/make_schematics.py"))["pictures"]()
    folder = ROOT / "docs/pictures"
    assert {name: (folder / name).read_text(encoding="utf-8") for name in made} == made
    pages = "".join((ROOT / "docs" / p).read_text("utf-8") for p in ("models.md", "auto.md"))
    assert [name for name in made if f"(pictures/{name})" not in pages] == []
