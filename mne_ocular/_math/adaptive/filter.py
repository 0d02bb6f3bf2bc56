"""An adaptive filter that carries its state from block to block."""

from collections.abc import Callable

import numpy as np

from .design import Design, regressors

_REMEDIES = {
    "lms": "Lower step_size",
    "hinf-tv": "Lower eta and rho, or raise epsilon",
    "hinf-ew": "Raise forgetting or epsilon, or set aligned=True",
}
# Energy of the estimate over that of the signal at which a filter counts as diverged.
_DIVERGED = 1e3


class AdaptiveFilter:
    """Estimate the part of each target that the references predict."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._weights = np.array(design.weights, order="C")
        self._error = np.zeros(design.weights.shape[1])
        self._last_gain = np.zeros((1, len(design.p)))
        self._last_u: np.ndarray | None = None
        self._history: np.ndarray | None = None
        self._levels: tuple[np.ndarray, np.ndarray] | None = None
        self._energy, self._count = 0.0, 0
        self._c = 1 - design.epsilon**-2
        self._looks_ahead = design.algorithm == "hinf-ew" and not design.aligned
        if self._looks_ahead:
            self._state = np.linalg.inv(design.p)
        elif design.algorithm == "hinf-tv":
            self._state = design.p.copy()
        else:
            # The aligned H-infinity filter is RLS from another start, with a larger gain.
            scale = self._c * design.forgetting if design.algorithm == "hinf-ew" else 1.0
            self._state = np.linalg.cholesky(scale * design.p)
        self._ceiling = float(np.trace(design.p)) * (1e2 if design.warm else 1e10)
        self._started = False
        self._watcher: Callable[[np.ndarray], None] | None = None

    def watch(self, watcher: Callable[[np.ndarray], None]) -> None:
        """Have the :attr:`weights` passed to ``watcher`` after every sample, which is slow."""
        self._watcher = watcher

    @property
    def weights(self) -> np.ndarray:
        """The current weights, shape (n_references * n_taps, n_targets)."""
        return self._weights + self._last_gain.T * self._error

    def __call__(self, targets: np.ndarray, references: np.ndarray) -> np.ndarray:
        """Return the estimate for the next samples, in the shape of ``targets``."""
        from .kernels import remove_slow

        design, n_times = self._design, targets.shape[1]
        targets, references = np.ascontiguousarray(targets), np.ascontiguousarray(references)
        self._energy += np.vdot(targets, targets)
        teaching = references
        if design.slow_rate:
            self._levels = self._levels or (targets[:, 0].copy(), references[:, 0].copy())
            targets = remove_slow(targets, self._levels[0], design.slow_rate)
            teaching = remove_slow(references, self._levels[1], design.slow_rate)

        both = np.vstack([teaching, references])
        if self._history is None:
            # A cold filter passes samples through until its regressor is complete.
            n_past = design.n_taps - 1 if design.warm else 0
            self._history = np.repeat(both[:, :1], n_past, axis=1)
        both = np.hstack([self._history, both])
        self._history = both[:, max(0, both.shape[1] - design.n_taps + 1) :]
        if both.shape[1] < design.n_taps:
            return np.zeros(targets.shape)
        u, u_out = (
            regressors(half, design.n_taps) for half in both.reshape(2, len(references), -1)
        )
        skipped = n_times - len(u)
        estimate = self._adapt(targets[:, skipped:], u, u_out, self._gains(u))
        self._count += n_times
        energy = np.vdot(estimate, estimate)
        if not np.isfinite(energy) or (self._count > 64 and energy > _DIVERGED * self._energy > 0):
            raise self._diverged()
        return np.pad(estimate, ((0, 0), (skipped, 0))) if skipped else estimate

    def _adapt(
        self, targets: np.ndarray, u: np.ndarray, u_out: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        from .kernels import adapt

        state = self._weights, self._error, self._design.algorithm not in ("lms", "hinf-ew")
        if self._watcher is None:
            return adapt(np.ascontiguousarray(targets), u, u_out, gains, *state)
        estimate = np.empty(targets.shape)
        for t in range(len(u)):
            now = slice(t, t + 1)
            x = targets[:, now].copy()
            estimate[:, now] = adapt(x, u[now], u_out[now], gains[t : t + 2], *state)
            self._watcher(self._weights + gains[t + 1, :, None] * self._error)
        return estimate

    def _gains(self, u: np.ndarray) -> np.ndarray:
        """Return the gain of the sample before ``u``, then that of each of its samples."""
        from . import kernels

        design = self._design
        if self._looks_ahead:
            return self._lagging_gains(u)
        if design.algorithm == "lms":
            gain = design.step_size * u
        elif design.algorithm == "hinf-tv":
            gain = kernels.hinf_tv_gain(u, self._state, design.rho, design.epsilon)
        else:
            gain = kernels.inverse_qr_gain(u, self._state, design.forgetting, self._ceiling)
            if design.algorithm == "hinf-ew":
                gain /= self._c
        gains = np.vstack([self._last_gain, gain])
        self._last_gain = gain[-1:]
        return gains

    def _lagging_gains(self, u: np.ndarray) -> np.ndarray:
        """Compute each gain one sample late, when the regressor that it looks at is there."""
        from .kernels import hinf_ew_gain

        design, gains = self._design, np.zeros((len(u) + 1, u.shape[1]))
        known = u if self._last_u is None else np.vstack([self._last_u, u])
        self._last_u = u[-1:]
        if len(known) > 1:
            if not self._started:
                self._state -= np.outer(known[1], known[1]) / design.epsilon**2
                self._started = True
            try:
                gains[-len(known) : -1] = hinf_ew_gain(
                    known[:-1], known[1:], self._state, design.forgetting, design.epsilon
                )
            except np.linalg.LinAlgError:
                raise self._diverged() from None
        return gains

    def _diverged(self) -> ValueError:
        algorithm = self._design.algorithm
        remedy = _REMEDIES.get(algorithm, "Raise forgetting or sigma")
        return ValueError(f"The {algorithm} filter diverged. {remedy}.")
