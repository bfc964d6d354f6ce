"""What a parameter takes, and what a solution gives."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import optc

ENTRIES = np.array([[1, 0, 3], [0, 5, 0]])


def echo(value):
    return optc.Model("param A; report B = A").set(A=value).solve()["B"]


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "g", ">f8", "i8", "i1", "u2", ">i4", "O"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_real_type_in_any_order(dtype, order):
    result = echo(np.array(ENTRIES, dtype, order=order))
    assert result.dtype == np.float64 and result.flags.writeable
    np.testing.assert_array_equal(result, ENTRIES)


@pytest.mark.parametrize(
    "value",
    [
        np.arange(24.0).reshape(4, 6)[::-2, 1::2],
        np.broadcast_to(np.arange(3), (2, 3)),
        ENTRIES > 0,
        ENTRIES.tolist(),
        (1, 2.5, Fraction(1, 4)),
        range(3),
        np.ma.array([1.0, 2.0]),
        np.zeros(0),
        [np.inf, -np.inf],
    ],
)
def test_views_and_sequences(value):
    np.testing.assert_array_equal(echo(value), np.asarray(value, float))


@pytest.mark.parametrize("value", [3, 2.5, True, np.float32(0.5), np.int64(7), np.array(4.0), Fraction(1, 2)])
def test_a_scalar_comes_back_as_a_float(value):
    result = echo(value)
    assert type(result) is float and result == value


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, sp.coo_array, sp.lil_array, sp.dok_array, sp.csr_matrix])
def test_sparse_arrays(form):
    np.testing.assert_array_equal(echo(form(ENTRIES)), ENTRIES)


def test_unsorted_and_repeated_sparse_entries_add_up_and_are_left_alone():
    matrix = sp.csr_array(([1.0, 2.0, 4.0, 0.0], [2, 0, 2, 1], [0, 3, 4]), shape=(2, 3))
    np.testing.assert_array_equal(echo(matrix), [[2, 0, 5], [0, 0, 0]])
    assert matrix.indices.tolist() == [2, 0, 2, 1]


def test_a_sparse_matrix_stays_sparse():
    model = optc.Model("param A; report total = sum(A)").set(A=sp.eye_array(1_000_000))
    assert model.solve()["total"] == 1_000_000


def test_python_makes_no_copy_of_a_large_array():
    model = optc.Model("param A")
    for value in np.ones((1000, 1000), "f4", order="F"), sp.csr_array(np.ones((1000, 1000))):
        tracemalloc.start()
        model.set(A=value)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 500_000


def test_later_changes_to_an_array_are_not_seen():
    given = np.ones(3)
    model = optc.Model("param a; report b = a").set(a=given)
    given[:] = 2
    assert model.solve()["b"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "value, fault, words",
    [
        ([1j], TypeError, "complex"),
        (["1.5"], TypeError, "text"),
        (np.array([1, "2"], object), TypeError, "'2'"),
        (None, TypeError, "None"),
        (np.array(["2026-01-01"], "datetime64[D]"), TypeError, "datetime"),
        ([[1, 2], [3]], ValueError, "not an array"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), ValueError, "masked"),
        ([1, np.nan], optc.Error, "not a number"),
        (sp.csr_array([[np.nan, 1]]), optc.Error, "not a number"),
        (sp.csr_array([[1j, 1]]), TypeError, "complex"),
        ('a" + "b', optc.Error, "quote"),
    ],
)
def test_a_bad_value_is_refused_by_name_and_changes_nothing(value, fault, words):
    model = optc.Model("param other = 1; param A = 2; report B = A + other")
    with pytest.raises(fault, match=f"`A`.*{words}"):
        model.set(other=5, A=value)
    assert model.solve()["B"] == 3


def test_an_array_too_large_to_hold():
    with pytest.raises(MemoryError):
        echo(np.broadcast_to(1.0, (10**7, 10**7)))


def test_files_texts_and_expressions(tmp_path):
    (tmp_path / "a.csv").write_text("u,v\n1,2\n3,4\n")
    np.save(tmp_path / "b.npy", [5.0, 6.0])
    text = 'param column = "u"; param lambda; param b; param c; report r = load("a.csv", column) + lambda * b + c'
    model = optc.Model(text, folder=tmp_path).set({"lambda": 2}, column="v", b=tmp_path / "b.npy")
    assert model.set_expression("c", "1:2").solve()["r"].tolist() == [13, 18]
