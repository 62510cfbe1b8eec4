"""The three example-based methods, one patch at a time, in float64 NumPy."""

import numpy as np
from PIL import Image


def project_windows(plane, filters):
    side = filters.shape[1]
    windows = np.lib.stride_tricks.sliding_window_view(plane.astype(float), (side, side))
    return np.einsum("yxij,dij->yxd", windows - windows[..., :1, :1], filters)


def average_patches(patches):
    """Paste each patch on a canvas, and keep the part that all of them could have covered."""
    rows, cols, span, _, area = patches.shape
    scale = round(area**0.5)
    total, count = np.zeros((2, (rows + span - 1) * scale, (cols + span - 1) * scale))
    for y, x in np.ndindex(rows, cols):
        box = np.s_[y * scale : (y + span) * scale, x * scale : (x + span) * scale]
        total[box] += np.block([[cell.reshape(scale, scale) for cell in line] for line in patches[y, x]])
        count[box] += 1
    return (total / count)[(span - 1) * scale : rows * scale, (span - 1) * scale : cols * scale]


def nearest_atoms(feature, atoms, count):
    return np.argsort(-np.abs(atoms.astype(float) @ feature), kind="stable")[:count]


def moments(groups, count, left, right):
    members = [np.nonzero(groups == group)[0] for group in range(count)]
    return np.array([left[rows].astype(float).T @ right[rows] for rows in members])


def embedding_weights(unit, neighbours, ridge):
    signs = np.where(neighbours @ unit < 0, -1, 1)
    offsets = signs[:, None] * neighbours.astype(float) - unit
    gram = offsets @ offsets.T
    weights = np.linalg.solve(gram + ridge * np.trace(gram) / len(gram) * np.eye(len(gram)), np.ones(len(gram)))
    return signs * weights / weights.sum()


def lasso(units, atoms, penalty, steps=3000):
    """FISTA with restarts, on every row of `units` at once."""
    atoms = atoms.astype(float)
    rate = 1 / np.linalg.norm(atoms, 2) ** 2
    codes = ahead = np.zeros((len(units), len(atoms)))
    age = np.zeros((len(units), 1))
    for _ in range(steps):
        moved = ahead - rate * (ahead @ atoms - units) @ atoms.T
        new = moved - moved.clip(-rate * penalty, rate * penalty)
        age = np.where(((ahead - new) * (new - codes)).sum(1, keepdims=True) > 0, 0, age + 1)
        codes, ahead = new, new + age / (age + 3) * (new - codes)
    return codes


def anr(features, atoms, details):
    return np.array([feature @ details[nearest_atoms(feature, atoms, 1)[0]] for feature in features])


def ne(features, atoms, details, count, ridge):
    def one(feature):
        length, chosen = np.linalg.norm(feature), nearest_atoms(feature, atoms, count)
        return length * embedding_weights(feature / (length or 1), atoms[chosen], ridge) @ details[chosen]

    return np.array([one(feature) for feature in features])


def jsc(features, atoms, details, penalty):
    lengths = np.linalg.norm(features, axis=1, keepdims=True)
    return lengths * lasso(features / np.maximum(lengths, 1e-30), atoms, penalty) @ details


def enlarge(small, scale, filters, predict):
    """Pillow's Lanczos enlargement, plus the mean of the details that `predict` gives for each window's features."""
    padded = np.pad(small, 3, "edge")
    size = scale * padded.shape[1], scale * padded.shape[0]
    base = np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.LANCZOS))
    features = project_windows(padded, filters)
    details = predict(features.reshape(-1, len(filters))).reshape(*features.shape[:2], 2, 2, -1)
    return base[3 * scale : -3 * scale, 3 * scale : -3 * scale] + average_patches(details)
