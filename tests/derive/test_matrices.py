"""Matrices of any size: the steps of the multivariate reports, and their near misses."""

import numpy as np
import pytest

import embook.derive as d
from embook.derive import E, FalseClaim, Sum, det, diff, exp, inverse, let, log, trace
from embook.derive.checks.steps import recording
from embook.derive.prove.obligations import leftover
from embook.derive.sheet import fresh
from embook.errors import InputError

n, m, p, r = map(d.size, "nmpr")
i, j, a = d.index("i", n), d.index("j", m), d.index("a", p)
S, K = d.covariance(r"\Sigma", p), d.covariance("K", p)
A, B, W = d.array("A", p, p), d.array("B", p, p), d.array("W", p, r)
V, one = d.symmetric("V", p), d.eye(p)
x, mu, z, u = d.vector("x", p), d.vector(r"\mu", p), d.vector("z", p), d.vector("u", r)
y, c, w = d.vector("y", p, i), d.positive("c"), d.positive("w", i)
SCATTER = let("S", Sum(w[i] * (y[i] - mu) @ (y[i] - mu).T, i))
NORMAL = {z: d.MultivariateNormal(mu, S)}


def proved(check, *args, **options):
    with recording() as steps:
        check("c", *args, **options)
    assert steps[0].strength == "proved"
    return steps[0].detail


IDENTITIES = {
    "the trace trick": (x.T @ A @ x, trace(A @ x @ x.T), trace(A) * (x.T @ x)),
    "a cycle": (trace(A @ B), trace(B @ A), trace(A @ B.T)),
    "symmetry": (S.T @ x, S @ x, K @ x),
    "an inverse": (inverse(A) @ A, one, inverse(A.T) @ A),
    "a sum's inverse": (inverse(S + K) @ S, one - inverse(S + K) @ K, one),
    "twice inverted": (inverse(c * inverse(A)), A / c, A.T / c),
    "the size": (trace(inverse(S) @ S), p, 1),
    "a scaled determinant": (det(c * A), c**p * det(A), c * det(A)),
    "a product's determinant": (det(A @ B.T), det(A) * det(B), det(A + B)),
    "an inverse's determinant": (log(det(inverse(S))), -log(det(S)), log(det(S))),
    "log det": (diff(log(det(S)), S), inverse(S), S),
    "det": (diff(det(A), A), det(A) * inverse(A).T, det(A) * inverse(A)),
    "a linear form": (diff(trace(A @ B), A), B.T, B),
    "in a symmetric matrix": (diff(trace(S @ B), S), (B + B.T) / 2, B.T),
    "a quadratic form": (diff(x.T @ A @ x, x), (A + A.T) @ x, 2 * A @ x),
    "through an inverse": (
        diff(x.T @ inverse(S) @ x, S),
        -inverse(S) @ x @ x.T @ inverse(S),
        -x @ x.T,
    ),
    "a loading": (diff((x - W @ u).T @ (x - W @ u), W), -2 * (x - W @ u) @ u.T, -2 * x @ u.T),
    "a diagonal": (Sum(S[a, a], a), trace(S), det(S)),
    "second moments": (E(z @ z.T, NORMAL), mu @ mu.T + S, mu @ mu.T),
    "a mean square": (E(z.T @ K @ z, NORMAL), mu.T @ K @ mu + trace(K @ S), mu.T @ K @ mu),
    "a variance": (d.Var(A @ z, NORMAL), A @ S @ A.T, A.T @ S @ A),
    "the entropy": (
        -E(log(d.density(NORMAL[z], z)), NORMAL),
        (p * log(2 * d.PI) + log(det(S)) + p) / 2,
        (p * log(2 * d.PI) + log(det(S)) + 1) / 2,
    ),
}


@pytest.mark.parametrize(("left", "right", "wrong"), IDENTITIES.values(), ids=IDENTITIES)
def test_an_identity_is_proved_for_every_size_and_its_near_miss_refuted(left, right, wrong):
    assert proved(d.identity, left, right).startswith("for all p")
    with pytest.raises(FalseClaim):
        d.identity("c", left, wrong)


def test_definiteness_shows_from_how_a_matrix_is_written():
    for claim in (S + SCATTER > 0, W @ W.T >= 0, inverse(S) > 0, x.T @ inverse(S) @ x >= 0):
        proved(d.inequality, claim)
    proved(d.inequality, trace(S @ V @ S @ V) >= 0)
    proved(d.inequality, trace(S @ x @ x.T) >= 0)
    proved(d.inequality, det(S + W @ W.T) > 0)
    assert "when V ≻ 0" in proved(d.inequality, V + S > 0, given=[V > 0])
    for false in (SCATTER > 0, A @ A >= 0, S @ K > 0, S - K >= 0, x.T @ S @ x > 0, det(-S) > 0):
        with pytest.raises(FalseClaim):
            d.inequality("c", false)


def test_a_matrix_put_in_for_a_covariance_is_not_taken_to_be_one():
    with pytest.raises(FalseClaim):
        d.identity("c", S.T, S + 0 * S, where={S: A})
    with pytest.raises(FalseClaim):
        d.inequality("c", det(S) > 0, where={S: V})
    with pytest.raises(d.Undecided, match="given="):
        d.identity("c", E(z, {z: d.MultivariateNormal(mu, V)}), mu)
    with pytest.raises(InputError, match="square"):
        d.inequality("c", W > 0)


def test_the_updates_of_a_mixture_hold_in_any_dimension():
    share, means = d.simplex("w", i, j), d.vector(r"\mu", p, j)
    spreads = d.covariance(r"\Sigma", p, j)
    law = d.MultivariateNormal(means[j], spreads[j])
    Q = Sum(share[i, j] * log(d.density(law, y[i])), i, j)
    rows = Sum(share[i, j], i)
    mean = let("m", Sum(share[i, j] * y[i], i) / rows, j)
    scatter = Sum(share[i, j] * (y[i] - mean[j]) @ (y[i] - mean[j]).T, i)
    best = {means[j]: mean[j], spreads[j]: let("C", scatter / rows, j)[j]}
    assert "≻ 0" in proved(d.stationary, Q, best)
    with pytest.raises(FalseClaim):
        d.stationary("c", Q, best | {spreads[j]: scatter / n})
    curvature = -rows * (x.T @ inverse(spreads[j]) @ x)
    proved(d.maximum, Q, {means[j]: mean[j]}, along=x, curvature=curvature)


def test_the_likelihood_is_concave_in_the_precision_but_not_in_the_covariance():
    total = Sum(w[i], i)
    loglik = (total * log(det(K)) - trace(K @ SCATTER)) / 2
    curvature = -total / 2 * trace(inverse(K) @ V @ inverse(K) @ V)
    proved(d.maximum, loglik, {K: inverse(SCATTER / total)}, along=V, curvature=curvature)
    with pytest.raises(d.CheckError):
        d.maximum("c", -log(det(S)) - trace(inverse(S) @ K), {S: K}, along=V)


def test_the_conditional_normal():
    joint = exp(-((z - mu).T @ K @ (z - mu)) / 2 - (z - mu).T @ W @ u)
    proved(d.posterior, joint, {z: d.Normal(mu - inverse(K) @ W @ u, inverse(K))})
    with pytest.raises(FalseClaim):
        d.posterior("c", joint, {z: d.Normal(mu + inverse(K) @ W @ u, inverse(K))})


def test_a_fixed_size_and_code():
    small, v = d.covariance("S", 2), d.vector("v", 2)
    d.identity("c", det(small), small[1, 1] * small[2, 2] - small[1, 2] ** 2)
    d.identity("c", diff(log(det(small)), small), inverse(small))
    d.agrees("c", inverse(small) @ v, lambda at: np.linalg.solve(at[small], at[v]))
    d.agrees("c", log(det(S)), lambda at: np.linalg.slogdet(at[S])[1], values={p: 4})


def test_matrices_are_read_from_latex():
    text = r"-\frac12 \log|\Sigma| - \frac12 \operatorname{tr}(\Sigma^{-1} x x^\top)"
    meant = log(d.density(d.Normal(0 * mu, S), x)) + p / 2 * log(2 * d.PI)
    proved(d.identity, d.parse(text, S, x), meant)


def test_declared_matrices_are_known_to_text():
    with fresh():
        q = d.size("q")
        d.covariance("C", q)
        G, H, unit = d.array("G", q, q), d.symmetric("H", q), d.eye(q)
        proved(d.identity, "C^{-1} C G + H", G @ unit + H.T)


def test_what_a_regression_leaves_of_a_normal_vector():
    seen, lost = d.array("O", r, p), d.array("M", m, p)
    slopes = lost @ S @ seen.T @ inverse(seen @ S @ seen.T)
    error = (lost - slopes @ seen) @ z
    left = lost @ S @ lost.T - slopes @ seen @ S @ lost.T
    proved(d.identity, E(error @ error.T, {z: d.Normal(0, S)}), left)


def test_indices_are_renamed_without_mixing_up_long_products():
    proved(d.identity, trace(A @ B @ A @ A @ B @ B), trace(B.T @ A.T @ B.T @ B.T @ A.T @ A.T))
    with pytest.raises(FalseClaim):
        d.identity("c", trace(A @ B @ A @ A @ B @ B), trace(B @ B @ A @ A @ B @ A))


def test_responsibilities_are_plain_weights_only_while_nothing_in_them_varies():
    spreads = d.covariance("C", p, j)
    share = let("s", det(spreads[j]) / Sum(det(spreads[j]), j), j)
    assert leftover(Sum(c * share[j], j) - c, ()) is None
    assert leftover(share[j] * Sum(det(spreads[j]), j) - det(spreads[j]), ()) is None
    assert leftover(share[j].at({spreads[j]: S}) - share[j], ()) is not None
    assert leftover(diff(share[j], spreads[j]), ()) is not None
    half = let("h", det(spreads[j]) / (2 * Sum(det(spreads[j]), j)), j)
    assert leftover(Sum(half[j], j) - 1, ()) is not None


def test_a_typed_update_of_a_matrix_can_be_named_and_used():
    with fresh():
        q, size = d.size("p"), d.size("n")
        row, part = d.index("i", size), d.index("j", d.size("m"))
        d.vector("y", q, row), d.vector(r"\mu", q, part), d.covariance(r"\Sigma", q)
        d.equation(r"\mu_{j,t+1} := 2 \mu_j, \quad \Sigma_{t+1} := 2 \Sigma")
        d.equation(r"y_i \sim N(0, \Sigma)")
        proved(d.identity, r"\Sigma_{t+1}^{-1} \operatorname{Var}(y_i) \mu_{j,t+1}", r"\mu_j")
