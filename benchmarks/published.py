"""Figures from the papers' tables, in SI units. Their optimised values are in tests/fixtures."""

MENOZZI_ERRORS = {
    "menozzi-mesfet": (
        "I",
        [0.117, 0.0142, 0.0120, 0.0109, 0.0298, 0.0111, 0.0239, 0.0116, 0.0232, 0.0841],
    ),
    "menozzi-phemt": (
        "III",
        [0.0416, 0.0428, 0.0644, 0.0248, 0.0270, 0.0272, 0.0622, 0.0322, 0.0350, 0.0334],
    ),
    "menozzi-intrinsic": (
        "V",
        [0.0077, 0.0135, 0.0053, 0.0058, 0.0016, 0.0053, 0.00097, 0.0126, 0.0079, 0.0080],
    ),
}
MENOZZI_VI = dict(Cgs=180e-15, Ri=2.65, Cgd=25e-15, gm=0.062, tau=0.83e-12, Rds=190, Cds=48.7e-15)
MENOZZI_VII = [(0.0220, 0.0289), (0.0255, 0.0276), (0.0255, 0.0299)]
MENOZZI_VIII = dict(
    Cgs=[180e-15] * 3,
    Ri=[2.16, 2.51, 2.32],
    Cgd=[25.1e-15, 24.9e-15, 24.8e-15],
    gm=[0.062] * 3,
    tau=[0.96e-12, 0.89e-12, 0.77e-12],
    Rds=[188, 188, 190],
    Cds=[48.6e-15, 49.4e-15, 50.5e-15],
)
# The mean and standard deviation on exact data, the mean on noisy data, and then Table 2.
CHEN = dict(
    tau=(5.0160e-12, 0.0103e-12, 5.0112e-12, 5.0015e-12),
    Cds=(100.03e-15, 0.07e-15, 100.15e-15, 100.00e-15),
    Lg=(179.75e-12, 0.16e-12, 179.64e-12, 179.97e-12),
    Cgs=(281.16e-15, 0.73e-15, 280.55e-15, 280.11e-15),
    gm=(24.589e-3, 0.059e-3, 24.661e-3, 24.509e-3),
    Ld=(150.07e-12, 0.15e-12, 149.98e-12, 150.01e-12),
    Ls=(9.976e-12, 0.035e-12, 9.965e-12, 10.00e-12),
    Cgd=(9.921e-15, 0.051e-15, 9.918e-15, 9.99e-15),
    Rds=(550.69, 3.48, 560.59, 551.79),
    Rd=(3.8589, 0.0956, 4.0337, 3.9851),
    Rs=(1.6534, 0.0939, 1.6626, 1.5153),
    Rg=(1.5104, 0.9276, 1.5570, None),
    Ri=(3.6682, 1.0507, 3.6910, 5.2097),
)
# Table I's sigma for a 10 % error, and Table III's value by restarted gradient descent.
BILBRO = dict(
    Lbb=(3.2e-12, 39.5e-12),
    Rb1=(4.1, 58.3),
    Cs=(4.5e-15, 563e-15),
    Rb=(1.1, 18.2),
    Re=(0.24, 2.24),
    Ce=(12.3e-15, 77.1e-15),
    Ree=(0.20, 2.44),
    A0=(0.005, 0.974),
    tauc=(0.10e-12, 0.80e-12),
    Cc=(1.7e-15, 21.4e-15),
    Ro=(3.8e3, 25e3),
    Rc=(0.54, 3.88),
    Lc=(10.2e-12, 59.9e-12),
    Cbc=(1.5e-15, 37.4e-15),
)
# Table II's strongest, and the pair that its text singles out.
BILBRO_CORRELATIONS = {
    ("Cc", "Cbc"): 0.80,
    ("Cc", "Lc"): 0.68,
    ("Ce", "Cc"): -0.60,
    ("Cs", "Cc"): 0.59,
    ("Lbb", "Cs"): -0.50,
    ("Re", "Ree"): -0.35,
}
BORGARINO_CASES = ["ib18u-vce2", "ib18u-vce4", "ib100u-vce4", "ib100u-vce2"]
BORGARINO_GENETIC = dict(
    Rb=[1.38, 2.08, 2.07, 2.08],
    Lb=[100e-12, 81.4e-12, 81.7e-12, 81.4e-12],
    Re=[1.87, 1.75, 1.99, 2.02],
    Le=[3e-15, 1e-15, 4e-15, 8e-15],
    Rc=[0.33, 0.23, 0.14, 0.36],
    Lc=[64.9e-12, 65.0e-12, 64.5e-12, 63.6e-12],
    Rbe=[443, 765, 174, 198],
    Cbe=[7.83e-12, 8.00e-12, 12.3e-12, 11.7e-12],
    Cbc=[2.54e-12, 1.87e-12, 1.75e-12, 2.40e-12],
    gm=[26.4e-3, 27.5e-3, 236e-3, 240e-3],
    tau=[0.86e-12, 1.71e-12, 2.47e-12, 0.65e-12],
)
SKAGGS_WEIGHTED_ERRORS = {"hybrid": 0.4308, "tree": 1.6242, "gradient": 1.6669}
SKAGGS_START = dict(
    gamma=0.1539, KE=0.7596, R10=5.8401, KR=-2.4443, C10=0.282e-12, K1=31, CF0=0.169e-12, KF=32.914,
    Lg=0.166e-9, Ld=0.119e-9, Ls=0.0404e-9, Cds=0.119e-12, Rdsd=4225.16, Cgsb=0.0705e-12, Cdsb=0,
)  # fmt: skip
