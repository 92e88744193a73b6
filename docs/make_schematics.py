"""Draws the circuits in pictures/ again."""

from pathlib import Path

from labx.engine.models import builtin_model
from labx.engine.parts.catalogue import load_family
from labx.engine.parts.composing import composed_model
from labx.schematic.drawing import draw_circuit
from labx.schematic.svg import as_svg

BUILT_IN = ("fet13", "fet-dispersive", "hbt-full", "hbt-t", "inductor", "fet-large", "hbt-large")
PARTS = (
    "split-base",
    "output-resistance",
    "substrate",
    "coupled-wires",
    "pads",
    "pad-coupling",
    "package",
)


def pictures() -> dict[str, str]:
    """The text of each file, by its name."""
    models = [builtin_model(name) for name in BUILT_IN]
    models.append(composed_model(load_family("bipolar"), frozenset(PARTS), 2))
    return {f"{model.name}.svg": as_svg(draw_circuit(model)) + "\n" for model in models}


if __name__ == "__main__":
    folder = Path(__file__).with_name("pictures")
    folder.mkdir(exist_ok=True)
    for name, svg in pictures().items():
        (folder / name).write_text(svg, encoding="utf-8", newline="\n")
