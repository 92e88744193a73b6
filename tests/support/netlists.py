"""A netlist that the tests of the kernel, the exports and the report share."""

# A large-signal FET behind coupled wires, with lines over ground and over its source, and a stub.
WIRED_FET = """.ports p1 p2
.param Z ohm
.param T s
.param Lg H
.param Ld H
.param k 1
.param Ipk A
T1 p1 0 a 0 z0={Z} td={T}
Lg a g1 {Lg}
Rg g1 g 3
T2 p2 s1 b s1 z0=40 td=9p
Ld d1 b {Ld}
Rd d1 d 2
Ls s1 0 40p
Rs s s1 1.5
Rstub d stub 400
T3 stub 0 0 0 z0=70 td=6p
K1 Lg Ld {k}
K2 Ls Lg 0.1
Cgs g s 0.3p
Cgd g d 30f
B1 d s {Ipk*(1 + tanh(2*v(g,s)))*tanh(2*v(d,s))}
"""
WIRED_FET_VALUES = {"Z": 62.0, "T": 25e-12, "Lg": 0.4e-9, "Ld": 0.3e-9, "k": -0.25, "Ipk": 0.03}
