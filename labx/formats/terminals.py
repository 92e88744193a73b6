"""Recognises the names that files give to a transistor's voltages and currents."""

import math
import re
from collections.abc import Iterable, Mapping

from labx.data import Bias

_TERMINALS = {
    "gate": "g",
    "drain": "d",
    "source": "s",
    "base": "b",
    "collector": "c",
    "emitter": "e",
}
# Most specific first. `vb` is a bipolar's base but a FET's bulk, and `vs` its substrate or source.
_FET = {
    "v1": ("vgs", "vg", "vin", "v1"),
    "i1": ("igs", "ig", "iin", "i1"),
    "v2": ("vds", "vd", "vout", "v2"),
    "i2": ("ids", "id", "iout", "i2"),
}
_BIPOLAR = {"v1": ("vbe", "vb"), "i1": ("ibe", "ib"), "v2": ("vce", "vc"), "i2": ("ice", "ic")}
_TO_GROUND = {"vg": "vs", "vd": "vs", "vb": "ve", "vc": "ve"}


class Terminals:
    """Which of one file's variables give the bias."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_plain = {_plain(name): name for name in names}
        is_fet, is_bipolar = (
            any(plain in self._by_plain for aliases in table.values() for plain in aliases)
            for table in (_FET, _BIPOLAR)
        )
        self.bipolar = is_bipolar and not is_fet
        self._aliases = {
            quantity: [plain for plain in aliases if plain in self._by_plain]
            for quantity, aliases in (_BIPOLAR if self.bipolar else _FET).items()
        }

    def bias(self, values: Mapping[str, float]) -> Bias:
        found = {}
        for quantity, aliases in self._aliases.items():
            for plain in aliases:
                value = values.get(self._by_plain[plain], math.nan)
                if (common := _TO_GROUND.get(plain)) in self._by_plain:
                    value -= values.get(self._by_plain[common], 0.0)
                if abs(value) < 1e30:
                    found[quantity] = float(value)
                    break
        return Bias(**found)

    def unused(self, swept: Iterable[str], source: str) -> list[str]:
        """A warning about swept variables that the bias does not show."""
        used = {plain for aliases in self._aliases.values() for plain in aliases}
        used |= {_TO_GROUND[plain] for plain in used & _TO_GROUND.keys()}
        others = ", ".join(name for name in swept if _plain(name) not in used)
        if not others:
            return []
        return [f"{source}: the points also differ in {others}, which is not part of their bias."]


def _plain(name: str) -> str:
    plain = re.sub(r"[\W_]", "", name.casefold())
    return plain[:1] + _TERMINALS.get(plain[1:], plain[1:])
