from pathlib import Path

import numpy as np
import pytest

import labx
from labx.engine.searches import genetic, tree
from labx.engine.searches.methods import METHODS, settings_of
from support.commands import labx as command
from support.data import SMALL_SIGNAL_CASES, reference
from support.synthetic import fet13_family, reference_fit

SEARCHES = ["anneal", "tree", "genetic", "hybrid"]


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("case", SMALL_SIGNAL_CASES)
def test_auto_needs_no_guess(case, bounded):
    assert max(reference_fit(case, bounded, seed=seed)[0].error for seed in range(3)) < 1e-4


@pytest.mark.parametrize("method", SEARCHES)
def test_each_search_as_published(method):
    result, _ = reference_fit("menozzi-intrinsic", method=method, polish=False)
    assert result.error < 0.02 and result.norm == METHODS[method].norm
    assert method == "hybrid" or result.error > 1e-6  # No descent has been added.


def test_the_genetic_algorithm_is_within_its_papers_range():
    runs = [
        reference_fit("menozzi-intrinsic", method="genetic", polish=False, seed=s)
        for s in range(10)
    ]
    assert np.median([result.norm_value for result, _ in runs]) <= 0.0135


@pytest.mark.parametrize(
    ("method", "case"),
    [
        ("anneal", "chen-hfet"),
        ("tree", "bilbro-hbt"),
        ("genetic", "menozzi-phemt"),
        ("hybrid", "bilbro-hbt"),
    ],
)
def test_each_search_on_its_papers_case(method, case):
    assert reference_fit(case, method=method, target_error=1e-5)[0].error < 1e-4


@pytest.mark.parametrize("method", ["auto", *SEARCHES, "gradient"])
def test_the_seed_decides_and_the_budget_holds(method):
    def run(seed):
        options = dict(method=method, max_evaluations=600, noise=0.01, seed=seed, polish=False)
        return reference_fit("chen-hfet", **options)[0]

    first = run(1)
    assert first.points[0].values == run(1).points[0].values and 0 < first.evaluations <= 600


@pytest.mark.parametrize("method", ["auto", *SEARCHES, "gradient"])
def test_progress_is_reported_and_a_listener_can_end_the_fit(method):
    def interrupt(event):
        assert event.evaluations > 0 and event.error > 0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reference_fit("chen-hfet", method=method, on_event=interrupt)


def test_a_papers_method_serves_several_biases():
    result = labx.fit(
        fet13_family(2, 2, 15), "fet13", method="genetic", settings={"generations": 30}
    )
    assert result.error < 0.003 and result.points[3].parameters["Rs"].shared


def test_gradient_starts_from_the_users_values():
    truth = reference("chen-hfet")[1]
    result, _ = reference_fit(
        "chen-hfet", method="gradient", start=truth, polish=False, max_evaluations=4
    )
    assert result.error < 1e-7


def two_peaks():
    """The share of samples in the narrow peak, which holds 30 %, and both peaks' widths."""
    centres, widths = np.array([[0.2, 0.3], [0.7, 0.65]]), np.array([0.02, 0.07])

    def cost(points):
        squares = ((points[:, None] - centres) ** 2).sum(axis=2) / widths**2
        return -np.logaddexp.reduce(np.log([0.3, 0.7] / widths**2) - squares / 2, axis=1)

    chain = tree.Chain(cost, 2, np.random.default_rng(0), settings_of("tree", {"memory": 2000}))
    samples = np.concatenate([chain.advance(1.0) for _ in range(4000)])[8000:]
    narrow = samples[:, 0] < 0.35
    return [narrow.mean(), *(np.std(samples[w, 1]) if w.any() else 0 for w in (narrow, ~narrow))]


def test_tree_annealing_samples_two_peaks_only_with_its_correction(monkeypatch):
    assert two_peaks() == pytest.approx([0.3, 0.02, 0.07], rel=0.07)
    monkeypatch.setattr(tree, "correction", lambda present, candidate: 0.0)
    assert two_peaks() != pytest.approx([0.3, 0.02, 0.07], rel=0.3)


def test_tree_annealings_sigmas_are_those_of_the_stated_error():
    """Against the scatter of least-squares fits to data that do have such an error."""
    (point,) = labx.read(reference("menozzi-intrinsic")[2] / "data.s2p").points
    s, rng = point.spectrum.s, np.random.default_rng(0)
    sampled, _ = reference_fit(
        "menozzi-intrinsic", method="tree", settings={"fractional_error": 0.01}
    )
    fits = []
    for _ in range(150):
        network = point.network
        network.s = s + 0.01 * np.sqrt((abs(s) ** 2).mean() / 2) * (
            rng.normal(size=(*s.shape, 2)) @ [1, 1j]
        )
        options = dict(norm="mean-square", priors=False, settings={"least_starts": 1, "repeats": 1})
        fits.append(labx.fit(network, "fet7", **options).points[0].values)
    scatter = {name: np.std([values[name] for values in fits]) for name in fits[0]}
    assert sampled.samples.sigma == pytest.approx(scatter, rel=0.3, abs=0)
    assert sampled.to_dict()["samples"]["correlation"]["names"] == list(scatter)


def test_bits_are_interleaved_by_significance():
    strings = genetic.encode(np.array([[0b100, 0b011]]), 3)
    assert strings.astype(int).tolist() == [[1, 0, 0, 1, 0, 1]]
    assert genetic.decode(strings, 3).tolist() == [[4, 3]]


def test_selection_gives_each_its_whole_share_and_at_most_one_more():
    expected = genetic.scaled_fitness(np.array([0.1, 0.2, 0.3, 0.4, 0.5]), 1.4)
    assert expected == pytest.approx([1.4, 1.2, 1.0, 0.8, 0.6])
    counts = [
        np.bincount(genetic.select(expected, np.random.default_rng(s)), minlength=5)
        for s in range(500)
    ]
    assert (np.abs(np.array(counts) - expected) < 1.01).all()
    assert np.mean(counts, axis=0) == pytest.approx(expected, abs=0.1)


def test_distinct_minima_are_ranked_and_can_be_chosen():
    """A delay is known only to within a period, where the band is narrow."""
    Path("line.cir").write_text(
        ".ports a b\n.param t s min=1p max=400p near=200p\nR1 a 0 50\nR2 b 0 50\nG1 b 0 a 0 0.04 delay={t}"
    )
    data = labx.simulate("line.cir", {"t": 150e-12}, np.linspace(9.5e9, 10.5e9, 11))
    data.s[:, 1, 0] += 0.01
    first = labx.fit(data, "line.cir", settings={"least_starts": 40})
    errors = [minimum.error for minimum in first.minima]
    assert len(errors) >= 3 and errors == sorted(errors)
    assert first.points[0].values["t"] == pytest.approx(150e-12, rel=0.01, abs=0)
    second = labx.fit(data, "line.cir", settings={"least_starts": 40}, minimum=2)
    assert abs(second.points[0].values["t"] - 150e-12) == pytest.approx(100e-12, rel=0.02, abs=0)
    with pytest.raises(labx.InputError, match="no minimum 9"):
        labx.fit(data, "line.cir", minimum=9)


def test_settings_come_from_the_command_line():
    data = reference("menozzi-intrinsic")[2] / "data.s2p"
    base = "fit", data, "--model=fet7", "--method=genetic", "--no-polish", "--json"
    small = command(*base, "--set=population=10", "--set=generations=2", "--set=search_range=0")
    assert small.json["evaluations"] == 30
    assert "Did you mean 'population'?" in command(*base, "--set=populaton=10").err
    assert "from 0 to 1" in command(*base, "--set=mutation=2").err
