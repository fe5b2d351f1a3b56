"""Finding where a loop rests, whether or not it is stable there.

The loop relaxes in implicit steps. Long ones make Newton's method; they are shortened where the
loop runs away from a balance, which keeps to the branch that a real system would be on.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cosim.dynamics.loop import Group, Loop
from cosim.dynamics.plant import Slopes
from cosim.dynamics.sparse import Sparse
from cosim.dynamics.ticks import RESUME, Reals, memory_name, sizes
from cosim.errors import InputError
from cosim.master.ports import Scalar
from cosim.master.system import System

_SLOW_PLANT, _SLOW_LAW = 1.0, 0.01  # 1/s; a state that cannot move faster is a store, and is held
_LONGEST = 1e3  # s, of a step
_STRIDE = 0.1  # the share by which a guided signal may move in a step
_RANGE = 0.01, 10.0  # of a guided signal, over its guess
_CONVERGED, _CREEP = 1e-7, 1e-5  # of each value's size: in a step, and in a second

Mask = NDArray[np.bool_]


class NoRest(InputError):
    """The search failed, with ``signal`` falling (-1), rising (1) or wandering (0)."""

    def __init__(self, signal: str, direction: int) -> None:
        super().__init__(signal, direction)
        self.signal, self.direction = signal, direction


@dataclass(frozen=True)
class Rest:
    """``signals`` and ``values`` go by the system's names. ``stuck`` are inputs of the plant that
    a law at work holds at a limit, and ``held`` its states that keep their start values."""

    signals: dict[str, float]
    stuck: list[str]
    held: list[str]
    plant: str
    states: dict[str, float] = field(repr=False)
    values: dict[str, float] = field(repr=False)
    memory: dict[str, dict[int, float]] = field(repr=False)  # of each law, by slot

    def start(self, system: System, laws: Collection[str]) -> None:
        """Make a run begin here: the plant, and those of the laws."""
        system.start_from(self.plant, self.states)
        for name, value in self.values.items():
            system.set(name, value)
        for law in self.memory.keys() & set(laws):
            memory: dict[str, Scalar] = {memory_name(k): v for k, v in self.memory[law].items()}
            system._presets[law] = system._presets.get(law, {}) | memory | {RESUME: True}


class Search:
    """``guess`` gives rough values of the plant's signals that tell one balance from another."""

    def __init__(self, loop: Loop, guess: Mapping[str, float], hold: Collection[str] = ()) -> None:
        self.loop, self._names, self._hold = loop, list(guess), hold
        self._guided = np.array([loop.place[name] for name in guess], np.intp)
        self._guess = np.array(list(guess.values()))
        self.free: Mask = np.ones(len(loop.x), bool)  # the plant's states that are solved for
        self.solved: list[Mask] = []  # likewise, of each group
        self._slopes: Slopes  # of the plant, at the latest point
        self.law_slopes: list[Reals] = []

    def rest(self, near: "Search | None" = None) -> Rest:
        """From the guess, or from where the search of a loop of the same structure ended."""
        with np.errstate(all="ignore"):
            if near:
                self._resume(near)
                return self._relax(_LONGEST, 40)
            self._begin()
            found = None
            with suppress(NoRest):
                if not (found := self._relax(_LONGEST, 60)).stuck:
                    return found
            self._begin()  # a law that starts far from its rest has to be followed in time
            try:
                return self._relax(self.loop.step, 300)
            except NoRest:
                if not found:
                    raise
            self._begin()
            return self._relax(_LONGEST, 60)

    def jacobian(self) -> Sparse:
        """The plant's at the latest point, with no row left to an estimate."""
        if len(self._slopes.wide):
            self._slopes = self.loop.plant.linearise(self._slopes.x, self._slopes.u)
        return self._slopes.jacobian

    def _begin(self) -> None:
        loop, n = self.loop, len(self.loop.x)
        u = loop.first_inputs
        loop.x = loop.plant.start(u)
        for rough in (True, False):  # an estimate may take a state for slower than it is
            *_, values, slopes, wide = loop.plant.linearise(loop.x, u, rough)
            rates = (abs(slopes) @ sizes(np.append(loop.x, u)) + abs(values))[:n]
            quick = rates > _SLOW_PLANT * sizes(loop.x)
            self.free = quick | slopes.reaching(n + self._guided)[:n]
            if self.free[wide].all():
                break
        self.free &= [name not in self._hold for name in loop.plant.states]
        if abs(miss := self._guess - values[n + self._guided]).max() > _STRIDE * self._guess.min():
            seen = slopes.dense()[n + self._guided, :n]
            loop.x[self.free] += np.linalg.lstsq(seen[:, self.free], miss)[0]
            values = loop.plant.evaluate(loop.x, u)
        loop.signals[: loop.n_outputs] = values[n:]
        for group in 2 * loop.groups:  # twice, as one law may feed another
            loop.read(group)
            group.rows = group.ticks.started(group.rows)
            loop.write(group)
        self.solved = [_is_quick(group, group.slopes()) for group in loop.groups]

    def _resume(self, other: "Search") -> None:
        self.free, self.solved, self.loop.x = (
            other.free,
            [s.copy() for s in other.solved],
            other.loop.x,
        )
        for group, known in zip(self.loop.groups, other.loop.groups, strict=True):
            group.rows[:, group.states] = known.rows[:, known.states]
            self.loop.write(group)

    def _relax(self, dt: float, steps: int) -> Rest:
        loop, hasty = self.loop, dt == _LONGEST
        stride, before = _STRIDE, np.zeros(len(self._guided))
        for left in reversed(range(steps)):
            drift = self._evaluate()
            dx, moves, dy, sign = self._step(drift, dt)
            while sign <= 0 and dt > loop.step / 100:
                dx, moves, dy, sign = self._step(drift, dt := dt / 4)
            change = max(
                abs(dx / sizes(loop.x)).max(initial=0),
                *(
                    abs(m / sizes(g.rows[:, g.states])).max(initial=0)
                    for g, m in zip(loop.groups, moves, strict=True)
                ),
            )
            level = loop.signals[self._guided]
            moved = dy[self._guided] / level
            if not np.isfinite(change):
                break
            if hasty and moved @ before < -0.25 * (before @ before):  # it hops across a corner
                stride = min(stride, abs(before).max()) / 2
            share = min(1.0, stride / max(abs(moved).max(), 1e-300), 1.0 if hasty else 0.5 / change)
            before = share * moved
            self._move(share * dx, [share * move for move in moves])
            # On a flat stretch, such as a dead band, it may creep on for ever.
            if (change < _CONVERGED and dt > 1) or (change < _CREEP * dt and not left):
                return self._result()
            ratio = level * (1 + before) / self._guess
            if ratio.min() < _RANGE[0] or ratio.max() > _RANGE[1]:
                worst = abs(np.log(ratio)).argmax()
                raise NoRest(self._names[worst], 1 if ratio[worst] > 1 else -1)
            dt = min(dt * (10 if hasty else np.clip(0.1 / change, 0.3, 3)), _LONGEST)
        away = loop.signals[self._guided] / self._guess - 1
        worst = abs(away).argmax()
        raise NoRest(self._names[worst], int(np.sign(away[worst])) * (abs(away[worst]) > 0.25))

    def _evaluate(self) -> list[Reals]:
        """The rates of change: of the plant, then of each group."""
        loop, n = self.loop, len(self.loop.x)
        self._slopes = loop.plant.linearise(loop.x, loop.u, rough=True)
        values = self._slopes.values
        loop.signals[: loop.n_outputs] = values[n:]
        drift, self.law_slopes = [values[:n]], []
        for group, solved in zip(loop.groups, self.solved, strict=True):
            self._refresh(group, solved)
            change = (group.ticks.ticked(group.rows) - group.rows)[:, group.states]
            drift.append(change / group.periods[:, None])
            self.law_slopes.append(slopes := group.slopes())
            solved |= _is_quick(group, slopes)  # an integrator may have been frozen at a limit
        return drift

    def _refresh(self, group: Group, solved: Mask) -> None:
        """All that is not solved for is as the law would start from these inputs."""
        self.loop.read(group)
        states = group.rows[:, group.states]
        group.rows = group.ticks.started(group.rows)
        group.rows[:, group.states] = np.where(solved, states, group.rows[:, group.states])
        self.loop.write(group)

    def _step(self, drift: list[Reals], dt: float) -> tuple[Reals, list[Reals], Reals, float]:
        """An implicit Euler step, in the states and signals that remain once each law is solved
        for its inputs. Its sign is negative if it is too long for a mode that runs away."""
        loop, n = self.loop, len(self.loop.x)
        size = n + len(loop.signals)
        free, right = np.append(self.free, np.ones(size - n, bool)), np.zeros(size)
        right[:n] = np.where(self.free, drift[0], 0.0)
        jacobian, places = self._slopes.jacobian, np.arange(size)
        plant = jacobian.where(free[jacobian.rows])
        columns = np.append(places[:n], n + loop.feed.signal)[plant.columns]
        factors = np.append(np.ones(n), loop.feed.factor)[plant.columns]
        parts = [
            (places, places, np.where(free & (places < n), 1 / dt, 1.0)),
            (plant.rows, columns, -factors * plant.values),
        ]

        answers = []
        for group, solved, slopes, rate in zip(
            loop.groups, self.solved, self.law_slopes, drift[1:], strict=True
        ):
            m, outputs = len(group.states), group.drives.shape[1]
            rates = (slopes - np.eye(*slopes.shape[1:])) / group.periods[:, None, None]
            rates = np.concatenate([rates, rate[..., None]], axis=2) * solved[..., None]
            rates[..., m:-1] *= group.feed.factor[:, None, :]
            # A flag must come out exactly, so what reads nothing goes all the way at once.
            inertia = np.where(solved & ~slopes.any(axis=2), 0.0, 1 / dt)[..., None] * np.eye(m)
            answers.append(answer := np.linalg.solve(inertia - rates[..., :m], rates[..., m:]))
            drives, reads = n + group.drives[:, :, None], n + group.feed.signal[:, None, :]
            parts.append((drives, reads, -answer[:, :outputs, :-1]))
            right[n + group.drives] = answer[:, :outputs, -1]
        step, sign = self._solve(Sparse.of((size, size), parts), right)
        moves = [
            np.einsum("gsi,gi->gs", answer[..., :-1], step[n + group.feed.signal]) + answer[..., -1]
            for group, answer in zip(loop.groups, answers, strict=True)
        ]
        return step[:n], moves, step[n:], sign

    def _solve(self, matrix: Sparse, right: Reals) -> tuple[Reals, float]:
        """Woodbury's identity makes up for the estimated rows, with about a probe for each."""
        loop, n, solved = self.loop, len(self.loop.x), self.free[self._slopes.wide]
        if not len(wide := self._slopes.wide[solved]):
            return matrix.solve(right)
        steps, sign = matrix.solve(np.column_stack([right, wide == np.arange(len(right))[:, None]]))
        moves = np.vstack([steps[:n], loop.feed.factor[:, None] * steps[n + loop.feed.signal]])
        missed = np.column_stack([loop.plant.missed(self._slopes, m)[solved] for m in moves.T])
        small = np.eye(len(wide)) - missed[:, 1:]
        if not abs(sign := sign * np.sign(np.linalg.det(small))) > 0:
            return right * np.nan, 0.0
        return steps[:, 0] + steps[:, 1:] @ np.linalg.solve(small, missed[:, 0]), sign

    def _move(self, dx: Reals, moves: list[Reals]) -> None:
        self.loop.x = self.loop.x + dx
        for group, move in zip(self.loop.groups, moves, strict=True):
            group.rows[:, group.states] += move
            self.loop.write(group)

    def _result(self) -> Rest:
        loop, n = self.loop, len(self.loop.x)
        loop.signals[: loop.n_outputs] = loop.plant.evaluate(loop.x, loop.u)[n:]
        signals, memory = dict(zip(loop.place, loop.signals.tolist(), strict=True)), {}
        responsive, idle = np.ones(len(loop.signals), bool), np.zeros(len(loop.signals), bool)
        for group, solved, slopes in zip(loop.groups, self.solved, self.law_slopes, strict=True):
            self._refresh(group, solved)
            responsive[group.drives] = slopes[:, : group.drives.shape[1]].any(axis=2)
            idle[group.drives] = group.idle[:, None]
            # Outputs that nothing reads should show the rest too, and not the law's own start.
            ticks, shown = group.ticks, group.ticks.ticked(group.rows)
            shown[:, group.states] = group.rows[:, group.states]
            slots = ticks.memory.tolist()
            rows = zip(
                group.names, group.rows[:, ticks.memory].tolist(), shown.tolist(), strict=True
            )
            for name, held, after in rows:
                signals |= {f"{name}.{key}": after[slot] for key, slot in ticks.outputs.items()}
                memory[name] = dict(zip(slots, held, strict=True))
        felt = self._slopes.jacobian.reaching(np.delete(np.arange(n), self._slopes.wide))[n:]
        if not (felt | idle[loop.feed.signal]).all():
            felt = self.jacobian().reaching(np.arange(n))[n:]
        effective = felt & responsive[loop.feed.signal] | idle[loop.feed.signal]
        return Rest(
            signals,
            stuck=[name for name, works in zip(loop.inputs, effective, strict=True) if not works],
            held=[
                name for name, free in zip(loop.plant.states, self.free, strict=True) if not free
            ],
            plant=loop.name,
            states=dict(zip(loop.plant.states, loop.x.tolist(), strict=True)),
            values=dict(zip(loop.inputs, loop.u.tolist(), strict=True)),
            memory=memory,
        )


def _is_quick(group: Group, slopes: Reals) -> Mask:
    scale = sizes(group.rows[:, np.append(group.states, group.inputs)])
    reach = np.einsum("gsi,gi->gs", abs(slopes - np.eye(*slopes.shape[1:])), scale)
    least = _SLOW_LAW * group.periods[:, None] * scale[:, : len(group.states)]
    return np.asarray((reach >= least) & ~group.idle[:, None])
