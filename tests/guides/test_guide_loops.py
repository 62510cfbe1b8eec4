"""The compiled loops of the example-based methods, against their naive twins."""

import numpy as np
import pytest

from fastsr_kernels.codes import combine, embed, lasso
from fastsr_kernels.neighbours import nearest_atoms
from fastsr_kernels.patches import average_patches, project_windows
from fastsr_kernels.regression import add_moments, regress
from naive import guides as naive


def floats(rng, *shape):
    return rng.standard_normal(shape, np.float32)


def units(rng, *shape):
    vectors = floats(rng, *shape)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def unset(*shape):
    return np.full(shape, np.nan, np.float32)


@pytest.mark.parametrize(("rows", "cols", "side"), [(1, 1, 6), (5, 71, 6), (4, 9, 3)])
def test_project_windows(rng, rows, cols, side):
    plane, filters, found = (
        floats(rng, rows + side - 1, cols + side - 1),
        floats(rng, 5, side, side),
        unset(rows, cols, 5),
    )
    project_windows(found, plane, filters)
    np.testing.assert_allclose(found, naive.project_windows(plane, filters), atol=1e-4)


@pytest.mark.parametrize(("rows", "cols", "scale"), [(1, 1, 1), (4, 7, 3), (3, 2, 2), (2, 5, 8)])
def test_average_patches(rng, rows, cols, scale):
    patches, found = floats(rng, rows + 1, cols + 1, 2, 2, scale**2), unset(rows, scale, cols, scale)
    average_patches(found, patches.reshape(rows + 1, cols + 1, 4, scale, scale))
    np.testing.assert_allclose(found.reshape(rows * scale, -1), naive.average_patches(patches), atol=1e-5)


@pytest.mark.parametrize(("patches", "atoms", "count"), [(1, 1, 1), (7, 16, 16), (30, 301, 5)])
def test_nearest_atoms(rng, patches, atoms, count):
    features, dictionary = floats(rng, patches, 8), units(rng, atoms, 8)
    features[-1] = 0  # every atom ties
    found = np.empty((patches, count), np.int32)
    nearest_atoms(found, features, dictionary.T.copy())
    np.testing.assert_array_equal(found, [naive.nearest_atoms(feature, dictionary, count) for feature in features])


@pytest.mark.parametrize("size", [1, 36, 100])
def test_regress(rng, size):
    features, regressors, found = floats(rng, 21, 12), floats(rng, 5, 12, size), unset(21, size)
    anchors = rng.integers(5, size=(21, 1), dtype=np.int32)
    regress(found, features, anchors, regressors)
    np.testing.assert_allclose(found, np.einsum("nd,ndp->np", features, regressors[anchors[:, 0]]), atol=1e-4)


def test_add_moments(rng):
    groups, left, right = rng.integers(4, size=(50, 2), dtype=np.int32), floats(rng, 50, 3), floats(rng, 50, 37)
    found = np.ones((5, 3, 37), np.float32)
    add_moments(found, groups, left, right)
    np.testing.assert_allclose(found, 1 + naive.moments(groups, 5, left, right), atol=1e-4)


@pytest.mark.parametrize("ridge", [0.01, 1.0])
def test_embed(rng, ridge):
    targets, atoms, found = units(rng, 20, 24), units(rng, 40, 24), unset(20, 12)
    chosen = np.array([rng.permutation(40)[:12] for _ in targets], np.int32)
    embed(found, chosen, targets, atoms, ridge)
    expected = [naive.embedding_weights(unit, atoms[row], ridge) for unit, row in zip(targets, chosen, strict=True)]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def dense_codes(targets, atoms, penalty, room):
    weights, chosen = unset(len(targets), room), np.empty((len(targets), room), np.int32)
    lasso(weights, chosen, targets, atoms.T.copy(), atoms @ atoms.T, penalty)
    codes = unset(len(targets), len(atoms))
    combine(codes, weights, chosen, np.eye(len(atoms), dtype=np.float32))
    return codes


@pytest.mark.parametrize("penalty", [0.02, 0.25, 1.5])
def test_lasso(rng, penalty):
    targets, atoms = units(rng, 40, 12), units(rng, 70, 12)
    targets[0] = 0
    np.testing.assert_allclose(
        dense_codes(targets, atoms, penalty, 24), naive.lasso(targets, atoms, penalty), atol=2e-3
    )


def test_lasso_is_optimal_among_doubled_and_nearly_parallel_atoms(rng):
    atoms = units(rng, 1, 8) + 0.1 * floats(rng, 30, 8)
    atoms = np.vstack([atoms, -atoms]) / np.linalg.norm(atoms, axis=1).max()
    targets = units(rng, 200, 8)
    codes = dense_codes(targets, atoms, 0.02, 24)
    slopes = (targets - codes @ atoms) @ atoms.T
    assert np.abs(slopes).max() < 0.0201
    np.testing.assert_allclose(slopes[codes != 0], 0.02 * np.sign(codes[codes != 0]), atol=1e-4)


def test_lasso_stops_when_its_room_is_full(rng):
    targets, atoms = units(rng, 10, 12), units(rng, 70, 12)
    codes = dense_codes(targets, atoms, 0.01, 3)
    assert (np.count_nonzero(codes, axis=1) == 3).all()
    assert (np.linalg.norm(codes @ atoms - targets, axis=1) < 0.8).all()


def test_combine(rng):
    weights, details, found = floats(rng, 9, 4), floats(rng, 11, 36), unset(9, 36)
    chosen = rng.integers(11, size=(9, 4), dtype=np.int32)
    combine(found, weights, chosen, details)
    np.testing.assert_allclose(found, np.einsum("nk,nkp->np", weights, details[chosen]), atol=1e-5)
