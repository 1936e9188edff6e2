"""Figures on Matplotlib's axes, against the tables that they are drawn from."""

import html
import pickle
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import ahb

ROWS = np.random.default_rng(0).normal(size=(120, 4))
LOGREG = {"kind": "logreg", "data": (ROWS, ROWS[:, 0] > ROWS[::-1, 1]), "l2": 0.01, "batch": 8}
BOWL = {"kind": "diagonal", "eigenvalues": [1, 10]}
HB = {"kind": "heavy-ball", "alpha": [0.01, 0.1, 1], "beta": [0.5, 0.9]}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def noisy():
    method = HB | {"averaging": ["none", "uniform"]}
    return ahb.study(epochs=4, seeds=5, problem=LOGREG, method=method)


def test_lines_are_medians_over_epochs_and_bands_are_percentiles(noisy, ax):
    assert noisy.plot(ax=ax, x="epoch") is ax
    assert (ax.get_xlabel(), ax.get_yscale()) == ("epoch", "log")
    samples = pandas.DataFrame(noisy.trajectories)
    ranking = pandas.DataFrame(noisy.ranking).itertuples()
    for row, line, band in zip(ranking, ax.lines, ax.collections, strict=True):
        assert line.get_label().startswith(f"{row.label}, α={row.alpha:g}")
        own = samples.query(f"alpha == {row.alpha} and beta == {row.beta}")
        gaps = own[own.averaging == row.averaging].groupby("iteration").gap
        np.testing.assert_allclose(line.get_xdata(), gaps.median().index * 8 / 120)
        np.testing.assert_allclose(line.get_ydata(), gaps.median())
        edge = band.get_paths()[0].vertices
        last = edge[edge[:, 0] == line.get_xdata()[-1], 1]
        np.testing.assert_allclose(np.unique(last), [gaps.quantile(q).iloc[-1] for q in (0.1, 0.9)])


def test_gradients_count_each_call_and_labels_choose_the_curves(ax):
    def twice(f, x, alpha):
        while True:
            x = x - alpha * f.gradient(x - alpha * f.gradient(x))
            yield x

    own = {"kind": "function", "function": twice, "alpha": 0.01}
    found = ahb.study(iterations=20, problem=BOWL, method=[HB, own])
    found.plot(ax=ax, x="gradients", labels=["twice", "HB, β=0.9"])
    assert [line.get_xdata()[-1] for line in ax.lines] == [40, 19]
    with pytest.raises(ValueError, match='labels must be among .*"twice".*but it has "thrice"'):
        found.plot(labels=["thrice"])
    with pytest.raises(ValueError, match='x must be one of .*"epoch"'):
        found.plot(x="epochs")
    with pytest.raises(TypeError, match="one Axes"):
        found.plot(ax=Figure().subplots(2))


def test_the_measure_against_alpha_is_that_of_the_runs(noisy, ax):
    noisy.plot("alpha", ax=ax, labels="AHB")
    runs = pandas.DataFrame(noisy.runs)
    assert {line.get_label() for line in ax.lines} == {"AHB, β=0.5", "AHB, β=0.9"}
    for line in ax.lines:
        medians = runs[runs.label == line.get_label()].groupby("alpha").final_gap.median()
        np.testing.assert_allclose(line.get_xydata(), medians.reset_index())


def test_a_map_shows_where_heavy_ball_is_stable_and_marks_the_best(ax):
    alphas, betas = [0.05, 0.15, 0.25, 0.35, 0.45], [0, 0.5, 0.9]
    found = ahb.study(iterations=600, problem=BOWL, method=HB | {"alpha": alphas, "beta": betas})
    found.plot("alpha-beta", ax=ax)
    levels = ax.collections[0].get_array().reshape(3, 5)
    assert (levels.mask == (np.array(alphas) * 10 > 2 * (1 + np.c_[betas]))).all()
    assert levels.min() == found.winner.median
    assert ax.lines[0].get_xydata().tolist() == [
        [found.winner.alpha, betas.index(found.winner.beta)]
    ]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "0.5", "0.9"]
    assert found.plot("alpha-beta").svg in found.html()
    assert found.plot("alpha-beta").svg.count('fill="#ccc"') == levels.mask.sum()


def test_problems_that_differ_in_their_start_have_their_own_headings_and_a_summary(ax):
    problems = [BOWL | {"start": start} for start in ([1, 0], [0, 1], [3, 3])]
    found = ahb.study(iterations=30, problem=problems, method=HB | {"beta": [0, 0.5, 0.9]})
    headings = re.findall(r"Ranking on (.*?)</h3>", found.html())
    assert sorted(float(heading.split("f = ")[1]) for heading in headings) == [0.5, 5, 49.5]
    with pytest.raises(ValueError, match="give `problem` as one of .*starting at"):
        found.plot(ax=ax)
    found.plot(ax=ax, problem=next(heading for heading in headings if "49.5" in heading))
    assert {line.get_ydata()[0] for line in ax.lines} == {49.5}

    ranks = pandas.DataFrame(found.ranking).groupby("label")["rank"]
    expected = ranks.agg(wins=lambda own: (own == 1).sum(), mean_rank="mean").reset_index()
    expected = expected.sort_values(["wins", "mean_rank"], ascending=[False, True])
    for name in expected:
        assert list(found.summary[name]) == list(expected[name])
    assert "Over all 3 problems" in repr(found) and "Over all 3 problems" in found.html()


def test_the_first_figure_has_the_leaders_together_with_alpha_as_a_number():
    method = HB | {
        "alpha": "search",
        "beta": [0, 0.3, 0.6],
        "averaging": ["none", "tail:5", "uniform"],
    }
    found = ahb.study(iterations=60, problem=BOWL, method=method)
    first, rest = re.findall(r"<figure>(.*?)</figure>", found.html(), re.S)[:2]
    legend = re.findall(r">([^<]*), α=([\d.e-]+)†?<", html.unescape(first))
    assert [label for label, _ in legend] == found.ranking["label"][:8]
    assert [float(alpha) for _, alpha in legend] == pytest.approx(found.ranking["alpha"][:8], 0.01)
    assert first.count("<g ") == 1
    grids = re.findall(r'<path d="([^"]*)" stroke="#e4e4e4"', rest)
    assert len(grids) == 3 and len(set(grids)) == 1


def test_labels_stay_text(ax, tmp_path):
    names = ["_a $x^$ <b>", r"5$ \frac"]
    methods = [{"kind": "gradient-descent", "alpha": 0.1, "name": name} for name in names]
    ahb.study(iterations=5, problem=BOWL, method=methods).plot(ax=ax, labels=names)
    ax.legend()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "a.svg")
    drawn = html.unescape((tmp_path / "a.svg").read_text(encoding="utf-8"))
    assert all(f"{name}, α=0.100</text>" in drawn for name in names)


def test_a_pickle_draws_the_same_and_an_old_one_says_what_it_lacks(noisy, ax, tmp_path):
    copy = pickle.loads(pickle.dumps(noisy))
    assert copy.plot(x="epoch").svg == noisy.plot(x="epoch").svg and repr(copy) == repr(noisy)
    copy.plot("alpha-beta").save(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")
    old = pickle.loads((Path(__file__).parent / "fixtures/pickles-v1.pickle").read_bytes())["study"]
    assert old.plot(ax=ax).lines
    with pytest.raises(ValueError, match="earlier release"):
        old.plot(x="epoch")


def test_a_figure_that_was_pickled_with_only_its_svg_shows_and_saves(tmp_path):
    old = pickle.loads(b"\x80\x02cahb._results\nFigure\n)\x81}Vsvg\nV<svg/>\nsb.")
    assert isinstance(old, ahb.Figure) and old._repr_svg_() == ahb.Figure("<svg/>").svg
    old.save(tmp_path / "old.svg")
    assert (tmp_path / "old.svg").read_text() == "<svg/>"
    with pytest.raises(ValueError, match="only its SVG; for .pdf, plot the study again"):
        old.save(tmp_path / "old.pdf")


def test_no_svg_is_drawn_for_the_callers_axes(noisy):
    svg, panels = noisy._results.figure(("best", "iteration"), None, None, True)
    assert svg is None and len(panels) == 1


def test_a_pickle_is_printed_and_ranked_without_its_trajectories(noisy):
    copy = pickle.loads(pickle.dumps(noisy))
    copy.trajectories = None
    assert repr(copy) == repr(noisy) and copy._repr_html_() == noisy._repr_html_()
    assert copy.ranking["run"] == noisy.ranking["run"]
    assert copy.summary["label"] == noisy.summary["label"]


def test_without_matplotlib_svg_works_and_the_rest_says_what_to_install(tmp_path):
    code = f"""if True:
        import sys; sys.modules["matplotlib"] = None
        import ahb
        figure = ahb.study(iterations=5, problem={BOWL}, method={HB}).plot()
        figure.save("a.svg"); figure.save("a.pdf")"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install matplotlib" in done.stderr and (tmp_path / "a.svg").exists()


def test_with_folds_a_line_ends_at_the_measure_that_chose_alpha(ax):
    problem = LOGREG | {"validation": "25%"}
    found = ahb.study(epochs=3, seeds=3, problem=problem, method=HB | {"beta": 0.5})
    best = pandas.DataFrame(found.runs).query("best")
    expected = best.groupby("seed").validation_loss.mean().median()
    assert found.plot(ax=ax).lines[0].get_ydata()[-1] == pytest.approx(expected)


def test_a_run_that_blows_up_neither_flattens_the_curves_nor_colours_a_map():
    wild = {"kind": "gradient-descent", "alpha": "2.1/L"}
    both, alone = (ahb.study(iterations=200, problem=BOWL, method=m) for m in ([HB, wild], HB))
    curves, *maps = Figure().subplots(3)
    assert (
        both.plot(ax=curves).get_ylim()[1] < 1e6 < max(both.runs["final_gap"], key=lambda g: g or 0)
    )
    for found, ax in zip((both, alone), maps, strict=True):
        found.plot("alpha-beta", ax=ax)
    assert maps[0].collections[0].get_clim() == maps[1].collections[0].get_clim()


def test_a_method_keeps_its_colour_on_all_axes_of_a_figure(noisy):
    first, second = Figure().subplots(2)
    noisy.plot(ax=first, labels=["HB, β=0.5", "HB, β=0.9"])
    noisy.plot("alpha", ax=second, labels=["AHB, β=0.5", "HB, β=0.9"])
    (a, b), (c, same) = ([line.get_color() for line in ax.lines] for ax in (first, second))
    assert same == b and len({a, b, c}) == 3


def test_more_methods_than_colours_differ_in_their_dashes():
    method = {"kind": "heavy-ball", "alpha": "1/L", "beta": [0, 0.5, 0.7, 0.9]}
    result = ahb.study(
        iterations=20,
        problem={"kind": "diagonal", "eigenvalues": [1, 10]},
        method=method | {"averaging": ["none", "uniform", "tail:5"]},
    )
    axes = Figure().subplots(1, 3)
    for ax, label in zip(axes, ["HB", "AHB", "TAHB s=5"], strict=True):
        result.plot(ax=ax, labels=[label])
    styles = [(line.get_color(), line.get_linestyle()) for ax in axes for line in ax.lines]
    assert len(styles) == len(set(styles)) == 12
