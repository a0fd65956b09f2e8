import numpy as np
import pytest

from marketeq import generators

KINDS = ["uniform", "concentrated", "sharp", "subset"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("replicated", [False, True])
def test_matrices_are_normalised_and_depend_on_the_seed_alone(kind, replicated):
    wants = generators.desires(kind, 4, 7, seed=3, replicated=replicated)
    owned = generators.endowments(kind, 7, 4, seed=3, replicated=replicated)
    assert (wants.shape, owned.shape) == ((4, 7), (7, 4))
    np.testing.assert_allclose([wants.sum(axis=1), owned.sum(axis=0)], 1)
    assert (np.linalg.matrix_rank(wants) == 1) == replicated
    assert (np.linalg.matrix_rank(owned) == 1) == replicated
    assert np.array_equal(wants, generators.desires(kind, 4, 7, seed=3, replicated=replicated))


def test_concentrated_desires_lie_on_the_anti_diagonal():
    wants = generators.desires("concentrated", 200, 200, seed=0)
    np.testing.assert_allclose(np.fliplr(wants).diagonal(), 0.8)
    assert set(wants.round(9).flat) <= {0, 0.1, 0.2, 0.8}


def test_subsets_hold_a_quarter_of_the_goods_and_are_never_empty():
    assert np.mean(generators.desires("subset", 300, 300, seed=0) > 0) == pytest.approx(0.25, 0.03)
    assert generators.desires("subset", 500, 2, seed=0).any(axis=1).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: generators.desires("sharp", 3, 2), "m=3 > n=2"),
        (lambda: generators.endowments("concentrated", 2, 3), "m=2 < n=3"),
        (lambda: generators.desires("normal", 2, 2), "unknown kind"),
        (lambda: generators.desires("uniform", 0, 2), "m must be"),
        (lambda: generators.desires("uniform", 10**6, 10**6), "past the limit"),
        (lambda: generators.mix([[1]], [[1]], 1.5), "beta"),
        (lambda: generators.paper_market("flat", 3, 1, 1), "unknown family"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
