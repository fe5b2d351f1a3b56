"""What a large network takes a shorter way to is what a small one would get."""

from contextlib import closing

import numpy as np
import pytest

from cosim import System, export_modelica
from cosim.dynamics import sparse
from cosim.dynamics.plant import Plant
from cosim.dynamics.sparse import Sparse


@pytest.mark.parametrize("seed", range(8))
def test_the_sparse_solution_and_its_sign_are_the_dense_ones(seed, monkeypatch):
    random, n = np.random.default_rng(seed), 40
    entries = [(np.arange(n), random.permutation(n), random.normal(size=n)) for _ in range(3)]
    matrix, right = Sparse.of((n, n), entries), random.normal(size=n)
    expected, sign = matrix.solve(right)
    monkeypatch.setattr(sparse, "_LARGEST_DENSE", 0)
    solution, sparse_sign = matrix.solve(right)
    assert sparse_sign == sign == np.sign(np.linalg.det(matrix.dense()))
    np.testing.assert_allclose(solution, expected, rtol=1e-8)
    assert matrix.where(matrix.rows != 7).solve(right)[1] == 0


@pytest.mark.parametrize("declared", [True, False])
def test_a_jacobian_in_few_probes_even_if_a_latch_hides_its_input(tmp_path, declared):
    chain = range(1, 10)
    text = "".join(f"input Real u{k}; discrete Real h{k}; Real x{k};" for k in chain)
    text += "Real x0 = 1; initial equation "
    text += "".join(f"h{k} = {f'u{k}' if declared else 0};" for k in chain) + "equation "
    for k in chain:
        text += f"when sample(0.1, 1) then h{k} = u{k}; end when;"
        text += f"der(x{k}) = {k}*x{k - 1} - x{k}^2 + h{k}*x{k};"
    (tmp_path / "M.mo").write_text(f"model M {text} end M;")
    system = System()
    system.add(
        "m", export_modelica("M", tmp_path / "M.mo", tmp_path / "m.fmu", compiler="embedded")
    )
    x, u = np.linspace(1, 3, 9), np.linspace(-1, 5, 9)
    inputs = [f"u{k}" for k in chain]
    with closing(Plant(system.components["m"], {}, inputs, [], 0.0, 2.0)) as plant:
        jacobian = plant.linearise(x, u).jacobian
        assert plant._trusting == declared
        assert len(plant._declared(False).each) == 3
    by_states = np.diag(u - 2 * x) + np.diag(chain[1:], -1)
    np.testing.assert_allclose(jacobian.dense(), np.hstack([by_states, np.diag(x)]), atol=1e-9)
