"""Tables with text and gaps, against pandas and scikit-learn under the same filling."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import ahb


def encoded(frame):
    """Means with marks for gaps among numbers, and a column for each value of text."""
    numbers, texts = (
        frame.select_dtypes(["number", "bool"]),
        frame.select_dtypes(exclude=["number", "bool"]),
    )
    numbers = numbers.astype(float)
    marks = numbers.isna().loc[:, numbers.isna().any()].add_suffix("=(missing)")
    values = [pd.get_dummies(texts.fillna("(missing)"), prefix_sep="=")] if texts.size else []
    return pd.concat([numbers.fillna(numbers.mean()), marks, *values], axis=1).astype(float)


@pytest.mark.parametrize(
    ("name", "label", "left_out"),
    [
        ("titanic", "survived", []),
        ("horse-colic", "24", []),
        ("house-votes", "Class", []),
        ("penguins-raw", "Sex", ["Individual ID", "Date Egg"]),
        ("loan", "Loan_Status", ["Loan_ID"]),
        ("marketing", "Response", ["ID", "Dt_Customer"]),
    ],
)
def test_a_real_table_fits_as_with_scikit_learn(name, label, left_out, real_data, command):
    path = real_data.parent / f"more-data/tables/{name}.csv"
    if not path.exists():
        pytest.skip("needs more-data/tables beside the data sets")
    header = dict(names=[str(number + 1) for number in range(28)]) if label == "24" else {}
    whole = pd.read_csv(path, na_values="?", **header).rename(columns=str.strip)
    whole = whole.drop(columns=[*left_out, "Unnamed: 0", "rownames"], errors="ignore")
    if name == "marketing":
        whole["Income"] = whole["Income"].str.replace("[$,]", "", regex=True).astype(float)
    if name == "horse-colic":
        lines = pd.read_csv(path, dtype=str, keep_default_na=False, **header)
        codes = [column for column in lines if lines[column].str.fullmatch("0[0-9]+").mean() > 0.05]
        whole[codes] = lines[codes]
    frame = whole.dropna(subset=label)
    rows = encoded(frame.drop(columns=label))

    fitted = command(f"fit {path} --label {label} --no-scale --model model --json")
    assert sorted(fitted["columns"]) == sorted(rows.columns)
    # Centring moves only the intercept, and lets the peer converge.
    rows -= rows.mean()
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(rows, frame[label])
    predicted = np.array(command(f"predict {path} --model model --json")["probabilities"])
    assert len(predicted) == len(whole)
    assert predicted[frame.index] == pytest.approx(peer.predict_proba(rows)[:, 1], abs=1e-3)


@pytest.mark.parametrize(("name", "label"), [("iris", "species"), ("vowel", "Class")])
def test_many_classes_get_scikit_learns_probabilities(name, label, real_data, command):
    path = real_data.parent / f"more-data/tables/{name}.csv"
    if not path.exists():
        pytest.skip("needs more-data/tables beside the data sets")
    fitted = command(f"fit {path} --label {label} --tol 1e-14 --model model --json")
    predicted = command(f"predict {path} --model model --json")
    frame = pd.read_csv(path)
    rows = frame[fitted["columns"]]
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-13).fit(rows, frame[label])
    assert predicted["classes"] == peer.classes_.tolist()
    np.testing.assert_allclose(predicted["probabilities"], peer.predict_proba(rows), atol=1e-6)
    assert predicted["accuracy"] == peer.score(rows, frame[label])


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        dict(
            id=[f"c{row}" for row in range(80)],
            age=np.where(random.random(80) < 0.2, np.nan, random.normal(size=80)),
            city=random.choice(np.array(["Lyon", "Oslo", None]), 80),
            joined=pd.date_range("2026-01-01", periods=80),
            member=random.random(80) < 0.5,
            bought=random.choice(["no", "yes"], 80),
        )
    )


def final_point(**problem):
    method = dict(kind="heavy-ball", alpha=0.5, beta=0.5)
    result = ahb.study(iterations=20, problem=dict(kind="logreg", l2=0.1, **problem), method=method)
    return result.points[result.winner.run]


def test_a_frame_is_read_as_its_file_is(frame, tmp_path):
    frame.to_csv(tmp_path / "table.csv", index=False)
    rows = frame.drop(columns="bought")
    tidy = encoded(rows.drop(columns=["id", "joined"]))
    # By hand: the two numeric columns standardised, ones appended, and the weights turned back.
    centres = np.r_[tidy.mean()[:2], [0] * 4]
    spreads = np.r_[tidy.std(ddof=0)[:2], [1] * 4]
    scaled = final_point(data=(((tidy - centres) / spreads).to_numpy(), frame["bought"]), bias=1)
    weights = scaled[:-1] / spreads
    expected = np.r_[weights, scaled[-1] - weights @ centres]
    for problem in [
        dict(data=tmp_path / "table.csv", label="bought"),
        dict(data=frame, label="bought"),
        dict(data=pl.read_csv(tmp_path / "table.csv", try_parse_dates=True), label="bought"),
        dict(data=(rows, frame["bought"])),
    ]:
        with pytest.warns(UserWarning, match="missing values filled with the mean.*`age`"):
            assert final_point(**problem) == pytest.approx(expected, abs=1e-13)


def test_a_strict_frame_is_refused_with_its_keys(frame):
    with pytest.raises(ValueError, match="(?s)column `id`.*column `age`.*drop_missing"):
        final_point(data=frame, label="bought", strict=True)


def test_a_pair_to_validate_on_asks_for_the_frames_label(frame):
    pair = frame.drop(columns="bought"), frame["bought"]
    with pytest.raises(TypeError, match="`label`"):
        final_point(data=frame, validation=pair)


def test_a_named_index_is_a_column(frame):
    table = frame[["member", "bought"]].assign(year=2000 + np.arange(80) % 7)
    indexed = final_point(data=table.set_index("year"), label="bought")
    assert (indexed == final_point(data=table[["year", "member", "bought"]], label="bought")).all()


@pytest.mark.parametrize("as_rows", [np.asarray, pd.DataFrame])
def test_ids_of_nineteen_digits_are_classes_of_their_own(as_rows):
    rows, codes = as_rows(np.arange(24.0).reshape(12, 2) % 5), np.arange(12) % 3
    assert (final_point(data=(rows, 2**60 + codes)) == final_point(data=(rows, codes))).all()


@pytest.mark.filterwarnings("ignore:in reading")
@pytest.mark.parametrize("as_rows", [np.asarray, pd.DataFrame])
def test_labels_in_a_pair_are_read_as_a_tables_are(as_rows):
    rows, labels = np.arange(24.0).reshape(12, 2) % 5, ["yes", "no", "Yes", "no", "yes", "no"] * 2
    method = {"kind": "gradient-descent", "alpha": "1/L"}

    def point(**problem):
        problem |= {"kind": "logreg", "l2": 0.1}
        return ahb.study(iterations=5, problem=problem, method=method).runs["final_value"]

    coded = point(data=(as_rows(rows), [1, 0] * 6))
    assert point(data=(as_rows(rows), labels)) == coded
    assert point(data=(as_rows(rows), labels), exact_case=True) != coded


def test_each_problem_codes_shared_labels_by_its_own_rules():
    data = np.arange(24.0).reshape(12, 2) % 5, ["a", "A", "b"] * 4
    problems = [dict(kind="LogReg", data=data, l2=0.1, exact_case=case) for case in (False, True)]
    method = dict(kind="gradient-descent", alpha="1/L")
    assert sorted(ahb.study(iterations=1, problem=problems, method=method).runs["dimension"]) == [
        2,
        6,
    ]


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, ""])
def test_a_missing_label_beside_an_array_is_named(gap):
    rows, labels = np.arange(24.0).reshape(12, 2) % 5, np.array(["yes", "no"] * 6, dtype=object)
    gapped = np.where(np.arange(12) == 11, np.array(gap, dtype=object), labels)
    with pytest.raises(ValueError, match="data: the label at index 0 is missing"):
        final_point(data=(rows, gapped[::-1]))
    with pytest.raises(ValueError, match="validation: the label at index 11 is missing"):
        final_point(data=(rows, labels), validation=(rows, gapped))
