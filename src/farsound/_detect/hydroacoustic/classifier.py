"""A neural network of one hidden layer, whose outputs are the probabilities of H, T and N."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from farsound._core.numeric import Array
from farsound._dsp.floors import TINY_FLOAT32

LABELS = ("H", "T", "N")


class Weights(NamedTuple):
    """Each layer's last row is its bias."""

    hidden: Array
    output: Array


@cache
def built_in_weights() -> Weights:
    """tools/train_classifier.py makes them."""
    with (
        (files("farsound._detect.hydroacoustic") / "classifier.npz").open("rb") as file,
        np.load(file) as arrays,
    ):
        return Weights(*(arrays[name].astype(float) for name in Weights._fields))


def _forward(weights: Weights, inputs: Array) -> tuple[Array, Array]:
    hidden = np.tanh(inputs @ weights.hidden[:-1] + weights.hidden[-1])
    scores = hidden @ weights.output[:-1] + weights.output[-1]
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return hidden, odds / odds.sum(axis=-1, keepdims=True)


def probabilities(weights: Weights, inputs: Array) -> Array:
    """In the order of LABELS, for one row of inputs or for many."""
    return _forward(weights, inputs)[1]


def fit(
    start: Weights,
    inputs: Array,
    labels: Array,
    stiffness: float,
    *,
    anchored: bool = True,
    iterations: int = 200,
) -> Weights:
    """Minimise the cross-entropy of labels, given as positions in LABELS.

    A Gaussian prior of this stiffness holds the weights near `start` if `anchored`, and otherwise
    near zero. So a few examples adjust what was learned from many, and do not erase it.
    """
    from scipy.optimize import minimize

    first = np.concatenate([layer.ravel() for layer in start])
    centre, wanted = first * anchored, np.eye(len(LABELS), dtype=inputs.dtype)[labels]

    def unpacked(values: Array) -> Weights:
        hidden, output = np.split(values, [start.hidden.size])
        return Weights(hidden.reshape(start.hidden.shape), output.reshape(start.output.shape))

    def loss_and_slope(values: Array) -> tuple[float, Array]:
        weights = unpacked(values.astype(inputs.dtype))
        hidden, found = _forward(weights, inputs)
        error = found - wanted
        back = error @ weights.output[:-1].T * (1 - hidden**2)
        slopes = inputs.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)
        loss = -np.log((found * wanted).sum(axis=1) + TINY_FLOAT32).sum(dtype=float)
        away = values - centre
        slope = np.concatenate([part.ravel() for part in slopes]) + stiffness * away
        return float(loss + stiffness / 2 * away @ away), slope

    options = {"maxiter": iterations}
    return unpacked(minimize(loss_and_slope, first, jac=True, method="L-BFGS-B", options=options).x)
