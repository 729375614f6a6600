"""The two ways of taking a mean agree, and the stated error holds the true value."""

import pytest
from flint import arb, ctx, fmpq

from embook.derive.evaluate import numbers
from embook.derive.evaluate.means import Averaged, Law, mean

LAWS = [
    ("Normal", fmpq(3, 2), fmpq(1, 50)),
    ("Normal", fmpq(-1), fmpq(400)),
    ("Gamma", fmpq(1, 20), fmpq(3)),
    ("Gamma", fmpq(500), fmpq(1, 7)),
    ("Poisson", fmpq(91, 2)),
    ("Binomial", fmpq(7), fmpq(1, 3)),
    ("Binomial", fmpq(1997), fmpq(1, 60)),
]


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_quadrature_holds_the_exact_mean_of_a_polynomial(law):
    def polynomial(x):
        return x**4 - 3 * x + 1

    with ctx.workprec(200):
        stated = Law(law[0], law[1:])
        exact, found = (
            mean(stated, Averaged(polynomial, 4)),
            arb(mean(stated, Averaged(polynomial))),
        )
        assert isinstance(exact, fmpq)
        assert found.overlaps(arb(exact))
        assert found.rad() < 1e-7 * abs(found)


@pytest.mark.parametrize("function", [numbers.reciprocal, numbers.exp])
def test_a_mean_that_is_infinite_has_no_value(function):
    with ctx.workprec(200), pytest.raises(numbers.NoValue):
        mean(Law("Gamma", (fmpq(1), fmpq(1, 2))), Averaged(function))
