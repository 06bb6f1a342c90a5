import numpy as np
import pytest
from scipy.special import ndtri
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.gp.campaign import fit_campaign
from cyclewise.stats.gp.cell import CellGP
from cyclewise.stats.gp.divergence import JITTER, POINTS, Divergence
from cyclewise.stats.gp.groups import group
from cyclewise.stats.gp.life import GPLife
from tests.support import cohort, needs_shared, record_of, simulated

AHEAD = np.linspace(5, 300, 30)


@pytest.fixture(scope="module")
def records():
    return [record_of(test, until=100 + 20 * n) for n, test in enumerate(simulated(6, eta=500, beta=12))]


@pytest.fixture(scope="module")
def gp(records):
    return fit_campaign(records)


def dense(prior, rows, spacing):
    """scikit-learn's GP on every point, and a function giving its posterior."""
    x = np.concatenate([np.arange(1.0, len(row) + 1) * spacing for row in rows])
    length_scale = np.exp(prior.design.split(prior.parameters)[2][1]) * prior.extent
    kernel = ConstantKernel(prior.signal_variance) * RBF(length_scale)
    model = GaussianProcessRegressor(kernel, alpha=prior.noise(x), optimizer=None)
    model.fit(x[:, None], np.concatenate(rows) - prior.mean(x))

    def posterior(cycles):
        mean, covariance = model.predict(cycles[:, None], return_cov=True)
        return mean + prior.mean(cycles), covariance

    return model, posterior


def rows_of(records, gp):
    return [record.curve.on_grid(gp.groups.spacing) for record in records]


def test_grouped_gp_equals_scikit_learns_dense_one(records, gp):
    model, posterior = dense(gp.prior, rows_of(records, gp), gp.groups.spacing)
    assert gp.log_likelihood == pytest.approx(model.log_marginal_likelihood_value_, rel=1e-9)
    for ours, theirs in zip(gp.posterior(AHEAD), posterior(AHEAD), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10)
    assert gp.marginal(AHEAD)[1] == pytest.approx(np.diag(posterior(AHEAD)[1]), abs=1e-10)


def test_incremental_cell_gp_equals_a_dense_fit_from_scratch(records, gp):
    cell_gp, wear, state = CellGP(gp.prior, gp.groups.ages), rows_of(records, gp)[2], []
    for seen in range(1, len(wear) + 1):
        state = cell_gp.update(state, wear[seen - 1 : seen])
        scratch = dense(gp.prior, [wear[:seen]], gp.groups.spacing)[1](AHEAD)
        for ours, theirs in zip(cell_gp.posterior(state, AHEAD), scratch, strict=True):
            assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("pooled", [True, False])
def test_divergence_equals_the_papers_formula_on_dense_gps(records, gp, pooled):
    spacing, pool = gp.groups.spacing, rows_of(records, gp)
    wear = pool[3][:12] * (1 if pooled else 1.2)
    ahead = np.linspace(12 * spacing, gp.extent, POINTS)
    mean1, cov1 = dense(gp.prior, pool if pooled else [*pool, wear], spacing)[1](ahead)
    mean2, cov2 = dense(gp.prior, [wear], spacing)[1](ahead)
    cov1, cov2 = cov1 + JITTER * np.eye(POINTS), cov2 + JITTER * np.eye(POINTS)
    inverse, gap = np.linalg.inv(cov1), mean1 - mean2
    log_ratio = np.linalg.slogdet(cov1)[1] - np.linalg.slogdet(cov2)[1]
    expected = (np.trace(inverse @ cov2) + gap @ inverse @ gap - POINTS + log_ratio) / 2
    divergence = Divergence(gp, gp.extent)
    assert divergence(divergence.cell_gp.update([], wear), pooled=pooled) == pytest.approx(expected, rel=1e-5)


def test_b_lives_of_straight_fades_equal_the_known_quantiles():
    rates, cycles = (1 + 0.15 * ndtri(np.arange(0.5, 400) / 400)) / 400, np.arange(0.0, 641, 16)
    cells = [CellRecord(FadeCurve(cycles, rate * cycles, cycles, 0.8), 640, False) for rate in rates]
    life = GPLife(fit_campaign(cells))
    for fraction, z in [(0.05, 1.645), (0.5, 0.0)]:
        found = life.b_life(fraction, 0.9)
        assert found.value == pytest.approx(400 / (1 + 0.15 * z), rel=0.02)
        assert found.lower < found.value < found.upper
        assert life.cdf(np.array([found.value]))[0] == pytest.approx(fraction, rel=1e-3)


def test_cells_leaving_at_failure_do_not_inflate_b10():
    cells = [record_of(test) for test in simulated(60, beta=4)]
    truth = np.quantile([cell.age for cell in cells], 0.1)
    assert GPLife(fit_campaign(cells)).b_life(0.1, 0.9).value == pytest.approx(truth, rel=0.15)


def test_nor_do_cells_that_leave_just_before_it_inflate_b50():
    tests = simulated(60, beta=4)
    lives = [record_of(test).age for test in tests]
    cells = [record_of(test, until=0.98 * life) for test, life in zip(tests, lives, strict=True)]
    assert not any(cell.failed for cell in cells)
    assert GPLife(fit_campaign(cells)).b_life(0.5, 0.9).value == pytest.approx(np.median(lives), rel=0.15)


def test_balancing_recovers_the_moments_of_all_cells_from_a_selected_few():
    walks = np.random.default_rng(2).normal(0.1, 0.05, (4000, 10)).cumsum(axis=1)
    rows = [walk if walk[4] > 0.55 else walk[:5] for walk in walks]
    plain, balanced = group(rows, 1), group(rows, 1, balanced=True)
    assert plain.means[-1] > 1.1
    assert balanced.means[-1] == pytest.approx(walks[:, -1].mean(), rel=0.02)
    assert balanced.sums_of_squares[-1] / balanced.counts[-1] == pytest.approx(walks[:, -1].var(), rel=0.15)


@needs_shared
def test_harris_b5_agrees_with_the_authors_notebooks():
    cells = [record_of(test, leaves_at_failure=False) for test in cohort("harris2017").values()]
    life, cycles = GPLife(fit_campaign(cells)), np.linspace(0, 800, 801)
    assert life.b_life(0.05, 0.9).value == pytest.approx(325, rel=0.02)
    assert np.interp(0.05, life.slice_cdf(cycles), cycles) == pytest.approx(331, rel=0.03)


def test_a_correction_from_a_few_cells_never_makes_the_average_cell_recover():
    steps = np.arange(10)
    survivors = [0.1 + 0.05 * steps + lead * 1.8**steps for lead in (0.0, 0.001, 0.002, 0.003)]
    stopped = [np.array([0.08])] * 40
    assert (np.diff(group(survivors + stopped, 1, balanced=True).means) > 0).all()
