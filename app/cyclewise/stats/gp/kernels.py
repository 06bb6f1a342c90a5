"""Kernels. The deep one is squared-exponential in an input that a small ReLU network has warped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats

KernelName = Literal["squared_exponential", "matern", "deep"]
LOG_SIGNAL_BOUNDS = (np.log(1e-4), np.log(1e2))  # at zero, every KL divergence would be zero too
LOG_LENGTH_BOUNDS = (np.log(0.05), np.log(0.2))  # anything longer is the mean's job
WIDTH = 5
LAYER_SIZES = (WIDTH, WIDTH, WIDTH * WIDTH, WIDTH, WIDTH, 1)  # weights and biases of 1-5-5-1: 46 in all
WEIGHT_BOUNDS = (-3.0, 3.0)

Pullback = Callable[[Floats], Floats]  # from a loss's gradient by an output to that by the parameters


@dataclass(frozen=True)
class Kernel:
    """Its parameters are the log signal variance, the log length scale, and any network weights."""

    name: KernelName

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [LOG_SIGNAL_BOUNDS, LOG_LENGTH_BOUNDS] + [WEIGHT_BOUNDS] * (
            sum(LAYER_SIZES) * (self.name == "deep")
        )

    @property
    def start(self) -> list[float]:
        """The network starts as the identity, with hinges spread over the data and ready to bend it."""
        hinges = -np.arange(WIDTH) / WIDTH
        layers = [
            np.ones(WIDTH),
            hinges,
            np.eye(WIDTH).ravel(),
            np.full(WIDTH, 0.01),
            np.eye(WIDTH)[0],
            [0.0],
        ]
        return [np.log(1e-3), np.log(0.15), *(np.concatenate(layers) if self.name == "deep" else ())]

    def covariance(self, rows: Floats, columns: Floats, parameters: Floats) -> Floats:
        apart = self.warp(rows, parameters)[0][:, None] - self.warp(columns, parameters)[0]
        return self._of_distance(apart, parameters)[0]

    def with_pullback(self, x: Floats, parameters: Floats) -> tuple[Floats, Pullback]:
        warped, warp_pullback = self.warp(x, parameters)
        apart = warped[:, None] - warped
        covariance, decay = self._of_distance(apart, parameters)

        def pullback(by_covariance: Floats) -> Floats:
            by_apart = -by_covariance * decay * apart
            own = [(by_covariance * covariance).sum(), -(by_apart * apart).sum()]
            return np.concatenate([own, warp_pullback(2 * by_apart.sum(axis=1))])

        return covariance, pullback

    def warp(self, x: Floats, parameters: Floats) -> tuple[Floats, Pullback]:
        if self.name != "deep":
            return x, lambda _: np.empty(0)
        w1, b1, w2, b2, w3, b3 = np.split(parameters[2:], np.cumsum(LAYER_SIZES)[:-1])
        first = np.maximum(np.outer(x, w1) + b1, 0.0)
        second = np.maximum(first @ w2.reshape(WIDTH, WIDTH) + b2, 0.0)

        def pullback(by_output: Floats) -> Floats:
            by_second = np.outer(by_output, w3) * (second > 0)
            by_first = by_second @ w2.reshape(WIDTH, WIDTH).T * (first > 0)
            hidden = [
                x @ by_first,
                by_first.sum(axis=0),
                (first.T @ by_second).ravel(),
                by_second.sum(axis=0),
            ]
            return np.concatenate([*hidden, by_output @ second, [by_output.sum()]])

        return second @ w3 + b3, pullback

    def _of_distance(self, apart: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The covariance, and minus its derivative by `apart`, over `apart`."""
        signal, length = np.exp(parameters[:2])
        if self.name == "matern":  # of order 3/2
            scaled = np.sqrt(3) * np.abs(apart) / length
            falling = signal * np.exp(-scaled)
            return (1 + scaled) * falling, 3 * falling / length**2
        covariance = signal * np.exp(-0.5 * (apart / length) ** 2)
        return covariance, covariance / length**2
