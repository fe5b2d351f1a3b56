"""A continuous plant under sampled laws, linearised. The sampling and the delays are exact."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from cosim.dynamics.rest import Search
from cosim.dynamics.ticks import Indices, Reals
from cosim.errors import InputError

Complexes = NDArray[np.complex128]

_VANISHED = 1e-4  # a mode that shrinks to this within a cycle has no pole worth the name
_MOST_STEPS = 100_000  # in the cycle after which all laws tick together again
_SLOW = 10  # steps
_SUBSTEPS = 1024


@dataclass(frozen=True)
class Block:
    """A law: ``s' = A s + B q[reads]`` at every so many steps. Its first states are q[drives]."""

    name: str
    every: int
    A: Reals
    B: Reals
    reads: Indices
    drives: Indices


@dataclass(frozen=True)
class Linear:
    """``[dx/dt; y] = slopes [x; u]``, where ``y`` are the signals q[shows], and ``u`` is
    q[feeds], held over each step and then delayed. A signal that nothing sets is 0."""

    step: float
    n: int
    slopes: Reals
    shows: Indices
    feeds: Indices
    delays: Reals
    blocks: list[Block]

    def poles(self) -> Complexes:
        """In 1/s, the least stable first. One beyond half the sampling rate shows as its alias."""
        cycle = _Cycle(self)
        duration = cycle.steps * self.step
        if cycle.steps == 1:
            z = np.linalg.eigvals(cycle.whole()).astype(np.complex128)
            poles = np.log(z[abs(z) > _VANISHED]) / duration
        else:
            z, modes = np.linalg.eig(cycle.whole().astype(np.complex128))
            poles, modes = np.log(z[abs(z) > _VANISHED]) / duration, modes[:, abs(z) > _VANISHED]
            # A cycle shows no frequency above half its own rate, but one step of the plant does.
            stepped = cycle.tick(0)[0][: self.n, : cycle.size] @ modes
            turns = np.angle((modes[: self.n].conj() * stepped).sum(axis=0)) * cycle.steps
            poles += 2j * np.pi / duration * np.round((turns - poles.imag * duration) / (2 * np.pi))
        if len(quick := [b for b in self.blocks if b.every < _SLOW]) < len(self.blocks):
            # Modes that pass between two ticks of a slow law show best with that law held.
            fast, edge = replace(self, blocks=quick).poles(), np.pi / 2 / duration
            fast = fast[(abs(fast) >= edge) & (fast.real < 0)]
            poles = np.append(poles[(abs(poles) < edge) | (poles.real >= 0)], fast)
        return np.asarray(poles[np.argsort(-poles.real, kind="stable")], np.complex128)

    def response(self, forcing: Reals, frequency: Reals) -> dict[int, Complexes]:
        """How the signals of y and u answer a sine that adds ``forcing`` to ``[dx/dt; y]``."""
        n, s = self.n, np.asarray(2j * np.pi * frequency, np.complex128)
        plant = _Resolvent(self.slopes[:n, :n])

        def output(force: Complexes) -> Complexes:
            return np.asarray(self.slopes[n:, :n] @ plant(s, force[:n]) + force[n:])

        unaided = output(np.outer(forcing, np.ones(len(s))).astype(np.complex128))
        z = np.exp(s * self.step)
        hold = (1 - 1 / z) / (s * self.step) * np.exp(-np.outer(self.delays, s))
        u = hold * _Cycle(self).inputs(z, unaided)
        y = unaided + output(self.slopes[:, n:] @ u)
        return dict(zip([*self.shows.tolist(), *self.feeds.tolist()], [*y, *u], strict=True))

    def alone(
        self, port: int, signals: Sequence[int], laws: Collection[str]
    ) -> tuple["Linear", Reals]:
        """The part that lies between the signal ``port`` and the ``signals``, with those laws, and
        the forcing that imposes the port. It stands in for the state that the port hangs on most.
        """
        n, row = self.n, {signal: self.n + k for k, signal in enumerate(self.shows.tolist())}
        blocks = [block for block in self.blocks if block.name in laws]
        sensed = {int(q) for block in blocks for q in block.reads if q in row} - {port}
        shows = list(dict.fromkeys([port, *signals, *sorted(sensed)]))
        weights = self.slopes[row[port]]
        own = (abs(self.slopes[[row[q] for q in sensed], :n]) > 0.5).any(axis=0)
        pivot = int((abs(weights[:n]) * ~own).argmax())
        if not weights[pivot]:
            raise InputError("the plant holds this voltage fixed")

        def rewritten(k: int) -> Reals:
            through = self.slopes[k, pivot] / weights[pivot] * weights
            rest = self.slopes[k] - through
            return np.where(abs(rest) > 1e-6 * abs(through), rest, 0.0)

        rows, states = [row[q] for q in shows], list[int]()
        for k in rows:
            new = [j for j in np.flatnonzero(rewritten(k)[:n]).tolist() if j not in states]
            states += new
            rows += new
        rows = states + rows[: len(shows)]
        inputs = np.flatnonzero(np.isin(self.feeds, [q for b in blocks for q in b.drives]))
        slopes = np.array([rewritten(k) for k in rows])[:, [*states, *(n + inputs)]]
        feeds, delays = self.feeds[inputs], self.delays[inputs]
        part = Linear(self.step, len(states), slopes, np.array(shows), feeds, delays, blocks)
        return part, self.slopes[rows, pivot] / weights[pivot]


def linearise(search: Search) -> Linear:
    """Around the point where the search ended. Stores that it held stay held."""
    loop, free = search.loop, np.flatnonzero(search.free)
    n, slopes = len(loop.x), search.jacobian().dense()
    slopes = np.hstack([slopes[:, free], slopes[:, n:] * loop.feed.factor])
    slopes = np.vstack([slopes[free], slopes[n:]])
    blocks = {}
    for group, solved, all_slopes in zip(
        loop.groups, search.solved, search.law_slopes, strict=True
    ):
        m, outputs = len(group.states), group.drives.shape[1]
        for k, name in enumerate(group.names):
            J = all_slopes[k] * solved[k, :, None]
            J[:, :m] *= solved[k]
            kept = list(range(outputs))
            for state in kept:  # a law may run forms that its parameters leave unused
                kept += [j for j in np.flatnonzero(J[state, :m]).tolist() if j not in kept]
            A, B = J[np.ix_(kept, kept)], J[kept, m:] * group.feed.factor[k]
            every = round(group.periods[k] / loop.step)
            blocks[name] = Block(name, every, A, B, group.feed.signal[k], group.drives[k])
    delays = loop.plant.delays(loop.x, loop.u)
    ordered = [blocks[name] for name in loop.order if len(blocks[name].A)]
    shows = np.arange(loop.n_outputs)
    return Linear(loop.step, len(free), slopes, shows, loop.feed.signal, delays, ordered)


class _Cycle:
    """The steps of a `Linear`, on the plant's states, the laws' states and the past inputs."""

    def __init__(self, model: Linear) -> None:
        self._model, n = model, model.n
        self.steps = math.lcm(*(block.every for block in model.blocks))
        if self.steps > _MOST_STEPS:
            raise InputError(f"the laws tick together only once in {self.steps:,} steps")
        ends = np.cumsum([n, *(len(block.A) for block in model.blocks)])
        self._own = [slice(a, b) for a, b in pairwise(ends)]
        lags = np.round(model.delays / model.step, 6)
        self._whole, self._depth = lags.astype(int), np.maximum(np.ceil(lags), 1).astype(int)
        # An input's last value is still in its law, so only older ones need a place of their own.
        self._past = ends[-1] + np.cumsum([0, *(self._depth - 1)])
        self.size = int(self._past[-1])
        self._transition, held = _advance(model, model.step)
        self._late = held.copy()
        for part in set(lags % 1) - {0}:
            chosen = lags % 1 == part
            self._late[:, chosen] = _advance(model, (1 - part) * model.step)[1][:, chosen]
        self._early = held - self._late
        self._ticks: dict[tuple[bool, ...], tuple[Reals, Reals]] = {}

    def tick(self, k: int) -> tuple[Reals, Reals]:
        """The next state and the new inputs, by the state and what is added to the samples."""
        if (due := self._due(k)) not in self._ticks:
            self._ticks[due] = self._tick(due)
        return self._ticks[due]

    def whole(self) -> Reals:
        result = np.eye(self.size)
        for _, run in groupby(range(self.steps), self._due):
            ticks = list(run)
            step = self.tick(ticks[0])[0][:, : self.size]
            result = np.linalg.matrix_power(step, len(ticks)) @ result
        return result

    def inputs(self, z: Complexes, added: Complexes) -> Complexes:
        """The part of the inputs that goes as z^k, when ``added z^k`` is added to the samples."""

        def run(state: Complexes) -> tuple[Complexes, Complexes]:
            total = np.zeros((len(self._depth), len(z)), np.complex128)
            for k in range(self.steps):
                after, inputs = (matrix @ np.vstack([state, added]) for matrix in self.tick(k))
                state, total = after / z, total + inputs
            return state * z**self.steps, total / self.steps

        forced, _ = run(np.zeros((self.size, len(z)), np.complex128))
        return run(_Resolvent(self.whole())(z**self.steps, forced))[1]

    def _due(self, k: int) -> tuple[bool, ...]:
        return tuple(k % block.every == 0 for block in self._model.blocks)

    def _tick(self, due: tuple[bool, ...]) -> tuple[Reals, Reals]:
        model, n = self._model, self._model.n
        old = np.eye(self.size + len(model.shows))
        new, nothing = old[: self.size].copy(), np.zeros(len(old))
        signals: dict[int, Reals] = {}
        for block, own in zip(model.blocks, self._own, strict=True):
            signals |= dict(zip(block.drives.tolist(), old[own], strict=False))

        def gather(places: Indices) -> Reals:
            return np.reshape([signals.get(q, nothing) for q in places.tolist()], (-1, len(old)))

        ages = [
            [last, *old[a:b]]
            for last, a, b in zip(gather(model.feeds), self._past[:-1], self._past[1:], strict=True)
        ]
        oldest = np.reshape([past[-1] for past in ages], (-1, len(old)))
        samples = model.slopes[n:] @ np.vstack([old[:n], oldest]) + old[self.size :]
        signals |= dict(zip(model.shows.tolist(), samples, strict=True))
        for block, own, ticks in zip(model.blocks, self._own, due, strict=True):
            if ticks:
                new[own] = block.A @ old[own] + block.B @ gather(block.reads)
                signals |= dict(zip(block.drives.tolist(), new[own], strict=False))
        inputs = gather(model.feeds)
        latest = [
            [now, *past][lag] for now, past, lag in zip(inputs, ages, self._whole, strict=True)
        ]
        new[:n] = self._transition @ old[:n] + self._early @ oldest
        new[:n] += self._late @ np.reshape(latest, oldest.shape)
        for past, first in zip(ages, self._past, strict=False):
            new[first : first + len(past) - 1] = np.reshape(past[:-1], (-1, len(old)))
        return new, inputs


def _advance(model: Linear, duration: float) -> tuple[Reals, Reals]:
    """What the states and constant inputs do to the states. It is the two-stage Radau rule in
    partial fractions: SciPy's exponential would take longer to import than all else here."""
    n, size = model.n, model.slopes.shape[1]
    generator = np.pad(model.slopes[:n], ((0, size - n), (0, 0))) * (duration / _SUBSTEPS)
    pole, residue = 2 + 1j * math.sqrt(2), 1 - 5j / math.sqrt(2)
    step = 2 * (residue * np.linalg.inv(generator - pole * np.eye(size))).real
    whole = np.linalg.matrix_power(step, _SUBSTEPS)
    return whole[:n, :n], whole[:n, n:]


class _Resolvent:
    """Solves ``(s - A) x = b`` for many s, each with its column of b."""

    def __init__(self, A: Reals) -> None:
        self._A, self._basis = A, None
        if len(A) > 40:
            from scipy.linalg import schur

            self._A, self._basis = schur(A, output="complex")

    def __call__(self, s: Complexes, b: Complexes) -> Complexes:
        A = self._A
        if self._basis is None:
            shifted = s[:, None, None] * np.eye(len(A)) - A
            return np.asarray(np.linalg.solve(shifted, b.T[..., None])[..., 0].T, np.complex128)
        x = self._basis.conj().T @ b
        for k in reversed(range(len(A))):
            x[k] = (x[k] + A[k, k + 1 :] @ x[k + 1 :]) / (s - A[k, k])
        return np.asarray(self._basis @ x, np.complex128)
