"""Three of ngspice's own transistors, each between the nodes p1 and p2, inside leads and pads."""

from contextlib import chdir
from dataclasses import dataclass
from tempfile import TemporaryDirectory

from support import ngspice


@dataclass(frozen=True)
class Compact:
    card: str
    """Between the nodes a, b and c."""
    names: str
    values: tuple

    @property
    def truth(self):
        return dict(zip(self.names.split(), self.values, strict=True))

    @property
    def circuit(self):
        l1, r1, l2, r2, lc, rc, c1, c2 = self.values
        return f"""{self.card}
Lin p1 a1 {l1}
Rin a1 a {r1}
Lout p2 b1 {l2}
Rout b1 b {r2}
Lcommon 0 c1 {lc}
Rcommon c1 c {rc}
Cin p1 0 {c1}
Cout p2 0 {c2}"""

    def points(self, band, biases, tolerances=ngspice.EXACT):
        with TemporaryDirectory() as folder, chdir(folder):
            return tuple(
                ngspice.simulate(self.circuit, band, v1, v2, tolerances) for v1, v2 in biases
            )


_OF_A_FET = "Lg Rg Ld Rd Ls Rs Cpg Cpd"
BSIM3 = Compact(
    """M1 b a c c mos w=200u l=0.25u ad=60p as=60p pd=100u ps=100u
.model mos nmos level=8 version=3.3.0 tox=5.5n vth0=0.48 nch=2.4e17 k1=0.5 u0=350 vsat=1.1e5
+ rdsw=0 rsh=0 lint=20n dvt0=0.4 pclm=1.2 cgso=0.35n cgdo=0.35n cgbo=0 cj=1m cjsw=0.1n xpart=0""",
    _OF_A_FET,
    (45e-12, 4.0, 40e-12, 2.5, 8e-12, 1.5, 25e-15, 22e-15),
)
STATZ = Compact(
    """Z1 b a c mes
Cds b c 50f
.model mes nmf level=1 vto=-1.4 beta=0.05 b=0.6 alpha=2.2 lambda=0.06 cgs=280f cgd=45f pb=0.8
+ is=1e-14""",
    _OF_A_FET,
    (60e-12, 2.0, 55e-12, 2.8, 10e-12, 2.0, 20e-15, 24e-15),
)
# The resistances of its own that no measurement could tell from the leads' are negligible.
VBIC = Compact(
    """Q1 b a c c bip
.model bip npn level=4 is=2e-17 nf=1.01 ibei=1e-19 nei=1.02 iben=1e-15 nen=2 ibci=1e-18
+ vef=60 ver=8 ikf=0.08 re=0.001 rbx=0.001 rcx=0.001 rci=0.001 rbi=6 rs=0.001 rbp=0.001
+ cje=50f pe=0.95 me=0.3 cjc=8f cjep=9f pc=0.7 mc=0.33 cjcp=10f ps=0.6 ms=0.3
+ tf=1.6p xtf=2 itf=0.08 vtf=5""",
    "Lb Rb Lc Rc Le Re Cpb Cpc",
    (35e-12, 7.0, 30e-12, 6.0, 6e-12, 2.5, 18e-15, 20e-15),
)
