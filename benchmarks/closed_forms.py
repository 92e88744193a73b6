"""The reference circuits in plain NumPy, as a user would write them for SciPy."""

import numpy as np


def _inverse(a, b, c, d):
    determinant = a * d - b * c
    return d / determinant, -b / determinant, -c / determinant, a / determinant


def _scattering(z11, z12, z21, z22):
    a, b, c, d = _inverse(z11 + 50, z12, z21, z22 + 50)
    return np.stack([1 - 100 * a, -100 * b, -100 * c, 1 - 100 * d], axis=-1)


def fet(p, s):
    charging = 1 / (1 + s * p["Ri"] * p["Cgs"])
    gs = s * p["Cgs"] * charging + 1 / p.get("Rgs", np.inf)
    gd = s * p["Cgd"] / (1 + s * p.get("Rgdi", 0) * p["Cgd"]) + 1 / p.get("Rgd", np.inf)
    gm = p["gm"] * np.exp(-s * p["tau"]) * charging
    z = _inverse(gs + gd, -gd, gm - gd, 1 / p["Rds"] + s * p["Cds"] + gd)
    if "Rs" in p:
        common = p["Rs"] + s * p.get("Ls", 0)
        z = z[0] + common + p["Rg"], z[1] + common, z[2] + common, z[3] + common + p["Rd"]
        if "Cpgs" in p:
            y, across = _inverse(*z), s * p["Cpgd"]
            z = _inverse(
                y[0] + s * p["Cpgs"] + across,
                y[1] - across,
                y[2] - across,
                y[3] + s * p["Cpds"] + across,
            )
        z = z[0] + s * p["Lg"], z[1], z[2], z[3] + s * p["Ld"]
    return _scattering(*z)


def hbt_pi(p, s):
    bc, emitter = s * p["Cbc"], p["Re"] + s * p["Le"]
    z = _inverse(1 / p["Rbe"] + s * p["Cbe"] + bc, -bc, p["gm"] * np.exp(-s * p["tau"]) - bc, bc)
    base, collector = p["Rb"] + s * p["Lb"], p["Rc"] + s * p["Lc"]
    return _scattering(
        z[0] + emitter + base, z[1] + emitter, z[2] + emitter, z[3] + emitter + collector
    )


def hbt_t(p, s):
    transit = (
        1 / (2 * np.pi * p["ft"]) - p["tauc"] - p["Re"] * (p["Ce"] + p["Cc"]) - p["Rc"] * p["Cc"]
    )
    alpha = p["A0"] * np.exp(-s * p["tauc"]) / (1 + s * transit)
    emitter, collector = 1 / (1 / p["Re"] + s * p["Ce"]) + p["Ree"], 1 / (1 / p["Ro"] + s * p["Cc"])
    y = _inverse(
        p["Rb"] + emitter, emitter, emitter - alpha * collector, emitter + (1 - alpha) * collector
    )
    across = s * p["Cbc"]
    z = _inverse(y[0] + across, y[1] - across, y[2] - across, y[3] + across)
    base = 1 / (1 / p["Rb1"] + s * p["Cs"]) + s * p["Lbb"]
    return _scattering(z[0] + base, z[1], z[2], z[3] + p["Rc"] + s * p["Lc"])


def circuit(model):
    return {"hbt-pi": hbt_pi, "hbt-t": hbt_t}.get(model, fet)


def angelov_amps(p, vgs, vds):
    """Without the access resistances."""
    u = vgs - p["Vpk"] + p["DVpk"] * (1 - np.tanh(p["alphar"] * vds)) + p["gamma"] * vds
    on = 1 + np.tanh(u * (p["P1"] + u * (p["P2"] + u * p["P3"])))
    return p["Ipk"] * on * (1 + p["Lambda"] * vds) * np.tanh((p["alphar"] + p["alphas"] * on) * vds)


class AngelovAtDc:
    """With Rs and Rd, the drain current is the one unknown. Newton's method starts from the last."""

    def __init__(self):
        self.forget()

    def forget(self):
        self.amps = 0.0

    def operating_point(self, p, terminals):
        (vgs, vds), ohms = terminals.T, p["Rs"] + p["Rd"]
        low, high = np.zeros(len(vds)), vds / ohms
        amps = np.clip(self.amps, low, high)
        for _ in range(50):
            both = amps + np.array([[0.0], [1e-9]])
            miss, nudged = both - angelov_amps(p, vgs - p["Rs"] * both, vds - ohms * both)
            low, high = np.where(miss < 0, amps, low), np.where(miss > 0, amps, high)
            step = -miss * 1e-9 / (nudged - miss)
            inside = (step * miss <= 0) & (np.abs(step) <= (high - low) / 2)
            amps = np.where(inside, amps + step, (low + high) / 2)
            if np.abs(step).max() < 1e-6:
                break
        self.amps = np.nan_to_num(amps)
        return np.column_stack([0 * amps, amps])
