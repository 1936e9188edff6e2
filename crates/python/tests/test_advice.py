import numpy as np
import pytest
import scipy.io
import scipy.sparse

import ahb


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        (
            "deviation",
            dict(eigenvalues=[1, 50], alpha=0.02, beta=0.9, averaging="uniform", curve=True),
        ),
        ("tune", dict(interval=(1, 900), max_deviation=3, safe=True)),
        ("tune", dict(interval=(1, 90), dimension=9, noise=0.5, iterations=300, margin=0.02)),
        (
            "risk",
            dict(
                eigenvalues=[2, 70],
                noise=[0.3, 1],
                iterations=99,
                alpha="1/L",
                beta=0.8,
                curve=True,
            ),
        ),
    ],
)
def test_the_answers_are_the_commands_to_the_bit(command, name, keywords):
    values = {
        key: "" if value is True else ",".join(map(str, np.ravel(value)))
        for key, value in keywords.items()
    }
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in values.items())
    answer = getattr(ahb, name)(**keywords)
    assert {key: np.asarray(getattr(answer, key)).tolist() for key in answer} == command(
        f"{name} {flags} --json"
    )


def test_a_matrix_may_be_dense_sparse_or_a_file(tmp_path):
    matrix = scipy.sparse.coo_array([[2.0, 1], [1, 2]])
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix)
    expected = ahb.tune(eigenvalues=[1, 3], max_deviation=1.1, margin=0).alpha
    for given in (matrix, matrix.toarray().astype(">i2"), tmp_path / "a.mtx"):
        assert ahb.tune(matrix=given, max_deviation=1.1).alpha == pytest.approx(expected)


def test_warnings_and_refusals_speak_of_keywords():
    with pytest.warns(UserWarning, match="from:900") as caught:
        ahb.tune(eigenvalues=[1, 1e4], noise=0.5, iterations=200, averaging="from:900")
    assert caught[0].filename == __file__
    for keywords, words in [
        (dict(interval=(1, 9)), "`dimension`"),
        (dict(eigenvalues=[1, np.nan]), "eigenvalues"),
        (dict(matrix=[[1, 2], [0, 1]]), "matrix"),
        (dict(matrix=np.ones((2, 3))), "matrix must be square"),
        (dict(), "give one of"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            ahb.risk(**keywords, noise=1, iterations=9, alpha=0.1, beta=0)


def test_the_advice_names_keywords_and_no_flags():
    for answer in [
        ahb.tune(interval=(1, 1e4), max_deviation=5),
        ahb.deviation(interval=(1, 1e4), alpha="optimal", beta="optimal"),
    ]:
        assert "`safe`" in answer.advice and "--" not in answer.advice
