import numpy as np
import pytest
from numpy.linalg import inv
from scipy import stats

from eigenbeat.subspace import glrt_laws as laws
from eigenbeat.subspace.glrt import (
    Metric,
    SubspaceDetector,
    threshold,
)
from eigenbeat.subspace.noise import NoiseModel

N, L, P, Q = 12, 4, 3, 2
VARIANCE = 0.3
LAGS = 0.8 ** np.arange(N) * np.cos(0.5 * np.arange(N))


class Problem:
    """Random bases, a signal in their span, and coloured noise."""

    def __init__(self, rng):
        self.rng = rng
        self.t, self.s = rng.normal(size=(N, P)), rng.normal(size=(L, Q))
        self.w = 0.1 * rng.normal(size=(P, Q))
        self.signal = self.t @ self.w @ self.s.T
        self.spatial_root = np.eye(L) + 0.4 * rng.normal(size=(L, L))
        self.noise = NoiseModel(VARIANCE, LAGS, self.spatial_root @ self.spatial_root.T)
        self.metric = Metric.of(self.noise)
        self.detector = SubspaceDetector(self.t, self.s, self.metric)
        self.x = self.signal + self.draw(1)[0]

    def draw(self, count):
        temporal_root = np.linalg.cholesky(VARIANCE * self.noise.temporal)
        return temporal_root @ self.rng.normal(size=(count, N, L)) @ self.spatial_root.T

    def seen_through(self, mixing):
        noise = NoiseModel(VARIANCE, LAGS, mixing @ self.noise.spatial @ mixing.T)
        return SubspaceDetector(self.t, mixing @ self.s, Metric.of(noise))


@pytest.fixture(params=[1, 2, 3])
def problem(request):
    return Problem(np.random.default_rng(request.param))


def vec(matrix):
    return matrix.ravel(order="F")


def test_equals_the_brute_force_kronecker_form(problem):
    covariance = VARIANCE * np.kron(problem.noise.spatial, problem.noise.temporal)
    basis, x = np.kron(problem.s, problem.t), vec(problem.x)
    w = inv(basis.T @ inv(covariance) @ basis) @ basis.T @ inv(covariance) @ x
    log_density = stats.multivariate_normal(cov=covariance).logpdf
    twice_log_ratio = 2 * (log_density(x - basis @ w) - log_density(x))
    np.testing.assert_allclose(vec(problem.detector.coefficients(problem.x)), w)
    assert problem.detector.statistic(problem.x) == pytest.approx(twice_log_ratio)


def test_direct_and_prewhitened_forms_are_equal(problem):
    x, metric, detector = problem.draw(20), problem.metric, problem.detector
    whitened_bases = metric.temporal @ problem.t, metric.spatial @ problem.s
    white = Metric(np.eye(N), np.eye(L), VARIANCE)
    step_by_step = SubspaceDetector(*whitened_bases, white).statistic(metric.whiten(x))
    np.testing.assert_allclose(detector.statistic(x), detector.direct_statistic(x))
    np.testing.assert_allclose(detector.statistic(x), step_by_step)


def test_the_estimate_is_an_orthogonal_projection_in_the_metric(problem):
    estimate, inner = problem.detector.estimate(problem.x), problem.metric.inner_product
    np.testing.assert_allclose(problem.detector.coefficients(problem.signal), problem.w)
    assert inner(problem.x - estimate, problem.signal) == pytest.approx(0, abs=1e-9)
    assert inner(estimate, estimate) == pytest.approx(inner(estimate, problem.x))


@pytest.mark.parametrize("unitary", [False, True])
def test_table_1_in_coloured_noise(problem, unitary):
    t, s = (np.linalg.qr(basis).Q if unitary else basis for basis in (problem.t, problem.s))
    x, ct, cs = problem.x, inv(problem.noise.temporal), inv(problem.noise.spatial)
    printed = (
        t @ inv(t.T @ ct @ t) @ t.T @ ct @ x @ cs @ s @ inv(s.T @ cs @ s) @ s.T @ cs @ x.T @ ct
    )
    statistic = SubspaceDetector(t, s, problem.metric).direct_statistic(x)
    assert statistic == pytest.approx(np.trace(printed) / VARIANCE)


def test_table_1_in_uncorrelated_noise(problem):
    x, t, s = problem.x, problem.t, problem.s
    u, v = np.linalg.qr(t).Q, np.linalg.qr(s).Q
    expected = np.trace(t @ inv(t.T @ t) @ t.T @ x @ s @ inv(s.T @ s) @ s.T @ x.T) / VARIANCE
    white = Metric.of(problem.noise, in_time=False, in_space=False)
    assert SubspaceDetector(t, s, white).statistic(x) == pytest.approx(expected)
    assert np.trace(u @ u.T @ x @ v @ v.T @ x.T) / VARIANCE == pytest.approx(expected)


def test_an_ignored_baseline_changes_neither_the_statistic_nor_its_law(problem, rng):
    baseline = np.vander(np.linspace(-1, 1, N), 2)
    detector = SubspaceDetector(problem.t, problem.s, problem.metric.ignoring(baseline))
    noise = problem.draw(4000)
    wandering = noise + baseline @ rng.normal(0, 100, (len(noise), 2, L))
    np.testing.assert_allclose(detector.statistic(wandering), detector.statistic(noise), 1e-6)
    assert stats.kstest(detector.statistic(noise), stats.chi2(P * Q).cdf).pvalue > 0.01


def test_statistic_ignores_how_the_leads_are_mixed(problem):
    mixing = np.eye(L) + 0.5 * problem.rng.normal(size=(L, L))
    mixed = problem.seen_through(mixing).statistic(problem.x @ mixing.T)
    assert mixed == pytest.approx(problem.detector.statistic(problem.x))


def test_dead_duplicated_and_summed_leads_change_nothing(problem):
    wiring = np.vstack([np.eye(L), [0, 0, 0, 0], [0, 0, 1, 0], [-1, 1, 0, 0]])
    wide, rounded = problem.seen_through(wiring), np.round(problem.x @ wiring.T, 6)
    expected = pytest.approx(problem.detector.statistic(problem.x), rel=1e-4)
    assert wide.statistic(rounded) == expected
    assert wide.direct_statistic(rounded) == expected

    by_channel = SubspaceDetector(problem.t, np.eye(L + 3), wide.metric)
    expected = SubspaceDetector(problem.t, np.eye(L), problem.metric).statistic(problem.x)
    assert by_channel.degrees_of_freedom == P * L
    assert by_channel.statistic(rounded) == pytest.approx(expected, rel=1e-4)
    assert by_channel.direct_statistic(rounded) == pytest.approx(expected, rel=1e-4)


def test_statistic_is_chi_squared(problem):
    noise, detector = problem.draw(4000), problem.detector
    noncentrality = problem.metric.noncentrality(problem.signal)
    absent, present = detector.statistic(noise), detector.statistic(problem.signal + noise)
    assert detector.degrees_of_freedom == P * Q
    assert stats.kstest(absent, stats.chi2(P * Q).cdf).pvalue > 0.001
    assert stats.kstest(present, stats.ncx2(P * Q, noncentrality).cdf).pvalue > 0.001
    alarms = np.mean(absent > threshold(0.1, P * Q))
    hits = np.mean(present > threshold(0.1, P * Q))
    assert alarms == pytest.approx(0.1, abs=0.02)
    assert hits == pytest.approx(laws.detection_probability(0.1, P * Q, noncentrality), abs=0.03)


def test_matched_filter_is_gaussian(problem):
    noncentrality = problem.metric.noncentrality(problem.signal)
    present = problem.metric.matched_filter(problem.signal + problem.draw(4000), problem.signal)
    assert stats.kstest(present, stats.norm(np.sqrt(noncentrality)).cdf).pvalue > 0.001
    predicted = laws.matched_detection_probability(0.1, noncentrality)
    assert np.mean(present > stats.norm.isf(0.1)) == pytest.approx(predicted, abs=0.03)


def test_the_general_laws_reduce_to_the_papers(problem):
    signal, noise, metric = problem.signal[np.newaxis], problem.noise, problem.metric
    noncentrality, false_alarm = metric.noncentrality(problem.signal), [0.001, 0.01, 0.1, 0.9]

    absent, present = (laws.QuadraticLaw.of(problem.detector, k * signal, noise) for k in (0, 1))
    assert absent.moments == pytest.approx((P * Q, 2 * P * Q))
    assert laws.distance(absent.moments, present.moments) == pytest.approx(
        laws.chi_squared_distance(P * Q, noncentrality)
    )
    assert present.tail.above(absent.tail.threshold(false_alarm)) == pytest.approx(
        laws.detection_probability(false_alarm, P * Q, noncentrality), abs=1e-4
    )

    present = laws.GaussianLaw.of(metric, signal, noise)
    absent = present.amplified(-np.inf)
    assert laws.distance(absent.moments, present.moments) ** 2 == pytest.approx(noncentrality)
    assert present.tail.above(absent.tail.threshold(false_alarm)) == pytest.approx(
        laws.matched_detection_probability(false_alarm, noncentrality), abs=1e-4
    )


@pytest.mark.parametrize("degrees", [1, 2, 10, 1500])
@pytest.mark.parametrize("energy", [0.0, 3.0])
def test_the_inverted_characteristic_function_is_chi_squared(degrees, energy):
    tail = laws.QuadraticLaw(np.ones(degrees), np.full((1, degrees), energy)).tail
    probabilities = np.array([0.001, 0.01, 0.1, 0.5])
    levels = stats.ncx2.isf(probabilities, degrees, degrees * energy)
    assert tail.above(levels) == pytest.approx(probabilities, abs=3e-4)


@pytest.mark.parametrize("matched", [False, True])
def test_the_laws_hold_for_several_signals_and_a_wrong_noise_model(problem, matched):
    wrong = Metric.of(NoiseModel(2.0, 0.3 ** np.arange(N), np.eye(L)))
    signals = np.array([3 * problem.signal, problem.rng.normal(size=(N, L))])
    x = signals + problem.draw(20_000).reshape(-1, 2, N, L)
    if matched:
        law = laws.GaussianLaw.of(wrong, signals, problem.noise)
        statistics = wrong.matched_filter(x, signals).ravel()
    else:
        detector = SubspaceDetector(problem.t, problem.s, wrong)
        law = laws.QuadraticLaw.of(detector, signals, problem.noise)
        statistics = detector.statistic(x).ravel()
    simulated, exact = laws.Moments.of(statistics), law.moments
    assert simulated.mean == pytest.approx(exact.mean, abs=4 * np.sqrt(exact.variance / 20_000))
    assert simulated.variance == pytest.approx(exact.variance, rel=0.08)
    assert stats.kstest(law.tail.above(statistics), "uniform").pvalue > 0.001
