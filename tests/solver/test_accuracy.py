"""Results against exact solutions and SciPy, and the work they take in evaluations of f."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

INTERVALS = (37.5e-6, 12.5e-6)
BOUND = 10  # tolerances: the errors of a few steps add up before they decay


def radau(f, x, stop, atol=1e-12):
    return solve_ivp(f, (0, stop), x, method="Radau", rtol=1e-9, atol=atol).y[:, -1]


def network(sources, R, C_bus):
    """x' = A x + B u: capacitors fed by currents u, each through a cable R to one loaded bus."""
    R = np.broadcast_to(R, sources)
    C = np.array([C_bus] + [250e-6] * sources)
    G = np.diag([np.sum(1 / R) + sources / 60, *(1 / R)])
    G[0, 1:] = G[1:, 0] = -1 / R
    return -G / C[:, None], np.diag(1 / C)


def run_with_jumps(solver, A, B, jump, periods, start=0.0):
    """The worst error at an interval's end, of the tolerance, and the evaluations per period."""
    random = np.random.default_rng(1)
    u = np.full(len(A), 5.0)
    exact = np.linalg.solve(A, -B @ u)
    ode = solver(lambda t, x: A @ x + B @ u, exact, t=start)
    flows = [expm(A * h) for h in INTERVALS]
    worst = 0
    for k in range(2 * periods):
        if k == periods:
            ode.evaluations = 0
        u[:] = 5 + jump * random.uniform(-1, 1, len(A))
        settled = np.linalg.solve(A, -B @ u)
        exact = settled + flows[k % 2] @ (exact - settled)
        assert ode.advance(start + k // 2 * 50e-6 + (50e-6 if k % 2 else 37.5e-6)) == "ok"
        worst = max(worst, np.max(abs(ode.x - exact) / (1e-7 * (1 + abs(exact)))))
    return worst, ode.evaluations / (periods / 2)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(solver, tolerance):
    ode = solver(lambda t, x: [x[1], -x[0], np.cos(t) * x[2]], [1, 0, 1], tolerance=tolerance)
    assert ode.advance(10) == "ok"
    exact = [np.cos(10), -np.sin(10), np.exp(np.sin(10))]
    assert ode.x == pytest.approx(exact, abs=30 * tolerance)


def test_nominal_values_scale_the_error(solver):
    ode = solver(lambda t, x: [x[1], -x[0]], [1e-9, 0], nominal=[1e-9, 1e-9])
    ode.advance(10)
    assert ode.x[0] == pytest.approx(1e-9 * np.cos(10), abs=3e-15)


@pytest.mark.parametrize("stop", [40, 4e10])
def test_robertson(solver, stop):
    def f(t, x):
        a, b, c = 0.04 * x[0], 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [b - a, a - b - c, c]

    ode = solver(f, [1, 0, 0], nominal=[1e-7, 1e-12, 1])
    assert ode.advance(stop) == "ok"
    assert ode.x == pytest.approx(radau(f, [1, 0, 0], stop, atol=1e-20), rel=1e-5, abs=0)
    assert ode.evaluations < 30_000


def test_van_der_pol(solver):
    ode = solver(lambda t, x: [x[1], 1e6 * ((1 - x[0] ** 2) * x[1] - x[0])], [2, 0])
    assert ode.advance(2) == "ok"
    assert ode.x == pytest.approx([1.706167732170483, -0.8928097010247975], abs=1e-5)  # Hairer's
    assert ode.evaluations < 50_000


@pytest.mark.parametrize("rate", [1e2, 1e6, 1e12])
def test_a_stiff_state_follows_its_moving_target(solver, rate):
    ode = solver(lambda t, x: rate * (np.sin(t) - x) + np.cos(t), [0])
    for t in range(1, 11):
        assert ode.advance(t, restart=False) == "ok"
        assert ode.x[0] == pytest.approx(np.sin(t), abs=5e-7)
    assert ode.evaluations < 20_000


@settings(max_examples=10)
@given(
    R=st.lists(st.floats(-3.5, 0), min_size=1, max_size=4),
    C_bus=st.floats(-9, -3),
    jump=st.floats(-3, 1),
)
def test_stiff_networks_with_jumping_inputs(solver, R, C_bus, jump):
    A, B = network(len(R), 10 ** np.array(R), 10**C_bus)
    worst, _ = run_with_jumps(solver, A, B, 10**jump, periods=20)
    assert worst < BOUND


def test_nanosecond_transients_are_stepped_over(solver):
    A, B = network(1, 1e-3, 10e-9)  # the bus jumps by up to 600 tolerances
    worst, evaluations = run_with_jumps(solver, A, B, jump=20, periods=300)
    assert worst < BOUND
    assert evaluations < 45


def test_the_jacobian_of_a_large_network_is_kept(solver):
    A, B = network(60, 1e-3, 10e-9)
    worst, evaluations = run_with_jumps(solver, A, B, jump=0.01, periods=300)
    assert worst < BOUND
    assert evaluations < 45


@pytest.mark.parametrize(("C_bus", "most"), [(1.0, 7), (10e-9, 8)])
def test_short_calm_intervals_take_three_slopes(solver, C_bus, most):
    A, B = network(3, 1.0, C_bus)
    worst, evaluations = run_with_jumps(solver, A, B, jump=1e-6, periods=1000)
    assert worst < 1
    assert evaluations < most


def test_a_stiff_mesh_whose_elimination_fills_in(solver):
    random, n = np.random.default_rng(2), 40
    G = np.eye(n) / 60
    for k in range(1, 2 * n):  # a tree, and as many links again
        ends = [k, random.integers(k)] if k < n else random.choice(n, 2, replace=False)
        G[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) * 10 ** random.uniform(1, 3)
    C = 10 ** random.uniform(-8, -3, n)
    worst, _ = run_with_jumps(solver, -G / C[:, None], np.diag(1 / C), jump=0.01, periods=40)
    assert worst < BOUND


@pytest.mark.parametrize("amplitude", [1, 1e-4])
def test_a_fast_oscillation_is_not_damped_away(solver, amplitude):
    # It is struck once a stiff neighbour has made the steps 3,000 radians long.
    A = np.array([[-1, 3e3, 0], [-3e3, -1, 0], [0, 0, -1e9]])
    target = np.zeros(3)
    ode = solver(lambda t, x: A @ (x - target), [0, 0, 1])
    for t in range(1, 21):
        ode.advance(t)
    target[0] = amplitude
    assert ode.advance(20.25) == "ok"
    exact = target - expm(A * 0.25) @ target
    assert ode.x == pytest.approx(exact, abs=min(1e-3, amplitude / 2))


def test_a_fast_instability_is_not_damped_away(solver):
    rate, target = -1e9, 1.0
    ode = solver(lambda t, x: rate * (x - target), [0])
    ode.advance(1)
    rate, target = 1e9, 1.001
    assert ode.advance(2) != "ok"


def test_a_diode_that_opens_does_not_leave_a_stale_jacobian_in_charge(solver):
    # While it conducts, the two capacitors are one; then the second is left behind.
    def f(t, x):
        through = 1e6 * max(x[0] - x[1], 0)
        return [np.cos(t) - through, through]

    ode = solver(f, [0, 0])
    for t in np.arange(1, 301) / 100:
        assert ode.advance(t) == "ok"
    assert ode.x == pytest.approx([np.sin(3) - 0.5, 0.5], abs=2e-6)


def test_a_kink(solver):
    ode = solver(lambda t, x: [-1, abs(x[0]), min(x[0], 0.3)], [1, 0, 0])
    assert ode.advance(3) == "ok"
    assert ode.x == pytest.approx([-2, 2.5, 0.21 + 0.045 - 2], abs=2e-5)


def test_a_zero_on_the_diagonal_is_pivoted_around(solver):
    # Steps are powers of two, so I - h J / 4 meets an exact zero at h = 1 / 1024.
    A = np.array([[4096, -(2.0**40)], [2.0**20, -(2.0**40)]])
    ode = solver(lambda t, x: A @ (x - [np.sin(t), 0]) + [np.cos(t), 0], [0, 0])
    for k in range(1, 1025):
        assert ode.advance(k / 1024) == "ok"
    assert ode.x == pytest.approx([np.sin(1), 0], abs=1e-6)
    assert ode.evaluations < 20 * 1024


def test_it_returns_to_the_explicit_method(solver):
    rate = 1e9
    ode = solver(lambda t, x: [x[1], -x[0], rate * (x[0] - x[2])], [1, 0, 1])
    ode.advance(10)
    rate, ode.evaluations = 1.0, 0
    ode.advance(500)
    alone = solver(lambda t, x: [x[1], -x[0], x[0] - x[2]], [1, 0, 1])
    alone.advance(490)
    assert ode.evaluations < 1.3 * alone.evaluations


def test_a_few_split_intervals_do_not_call_for_a_jacobian(solver):
    times = []

    def turning(t, x):
        times.append(t)
        return np.roll(x, 1) - np.roll(x, -1)

    ode = solver(turning, np.arange(20))
    for end in np.cumsum([0.3 if k % 100 == 0 else 0.01 for k in range(1000)]):
        assert ode.advance(end) == "ok"
    assert ode.steps > 1020
    assert np.unique(times, return_counts=True)[1].max() < 10  # it would probe each state


def test_late_in_a_run_transients_shorter_than_times_last_digit_are_resolved(solver):
    target = 0.0
    ode = solver(lambda t, x: [1e11 * (target - x[0]), 1e11 * (target - x[0]) ** 2], [0, 0], t=1e9)
    for k in range(1, 6):
        target = float(k)
        assert ode.advance(1e9 + k / 1024) == "ok"
        assert ode.x == pytest.approx([k, k / 2], abs=1e-5)


def test_ten_minutes_in_the_intervals_still_share_their_factors(solver):
    A, B = network(3, 1e-3, 10e-9)
    worst, evaluations = run_with_jumps(solver, A, B, jump=0.01, periods=300, start=600.0)
    assert worst < BOUND
    assert evaluations < 45
