import numpy as np
import pytest
from scipy import optimize

from microsim.studies.graduation.whittaker import CannotGraduate, apply_floor, poisson_graduation, whittaker_henderson
from validation.ltc_study import appendices, distance_from_printed

CASES = [((30,), [300.0]), ((12, 5), [500.0, 20.0]), ((4, 11), [3.0, 900.0]), ((9, 2), [50.0, 7.0])]


def experience(shape, seed=0):
    random = np.random.default_rng(seed)
    exposure = random.uniform(200, 2000, shape)
    exposure.flat[3] = 0
    position = np.indices(shape).sum(axis=0)
    return random.poisson(exposure * 0.02 * np.exp(0.5 * np.sin(position / 3))), exposure


def dense_penalty(shape, lambdas, order=2):
    cells = np.eye(np.prod(shape)).reshape(*shape, -1)
    rows = [np.diff(cells, order, axis).reshape(-1, cells.shape[-1]) for axis in range(len(shape))]
    return sum(weight * each.T @ each for weight, each in zip(lambdas, rows, strict=True))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("shape", "lambdas"), CASES)
def test_the_banded_solve_matches_a_dense_one(shape, lambdas, order):
    actual, exposure = experience(shape)
    inverse = np.linalg.inv(np.diag(exposure.ravel()) + dense_penalty(shape, lambdas, order))
    fit = whittaker_henderson(actual, exposure, lambdas, order)
    assert fit.rates.ravel() == pytest.approx(inverse @ actual.ravel())
    assert fit.parameters == pytest.approx(np.diag(inverse) @ exposure.ravel())


@pytest.mark.parametrize(
    ("method", "lambdas"),
    [(whittaker_henderson, [5e5, 1e3]), (whittaker_henderson, [1e15, 1e15]), (poisson_graduation, [None, 40.0])],
)
def test_total_events_and_their_mean_age_and_duration_are_kept(method, lambdas):
    actual, exposure = experience((40, 8))
    fitted = method(actual, exposure, lambdas).rates * exposure
    for weights in (1, *np.indices(actual.shape)):
        assert (fitted * weights).sum() == pytest.approx((actual * weights).sum(), rel=1e-9)


def test_the_limits_of_lambda_are_the_observed_rates_and_the_weighted_line():
    actual, exposure = (each[4:] for each in experience((30,)))
    ages, observed = np.arange(26), actual / exposure
    assert whittaker_henderson(actual, exposure, [0]).rates == pytest.approx(observed)
    line = np.polyval(np.polyfit(ages, observed, 1, w=np.sqrt(exposure)), ages)
    assert whittaker_henderson(actual, exposure, [1e14]).rates == pytest.approx(line)


def dense_poisson(actual, exposure, penalty):
    actual, exposure = actual.ravel(), exposure.ravel()
    found = optimize.minimize(
        lambda logs: exposure @ np.exp(logs) - actual @ logs + logs @ penalty @ logs / 2,
        np.full(len(actual), -4.0),
        jac=lambda logs: exposure * np.exp(logs) - actual + penalty @ logs,
        hess=lambda logs: np.diag(exposure * np.exp(logs)) + penalty,
        method="trust-exact",
    )
    return found.x, found.hess, found.fun


@pytest.mark.parametrize(("shape", "lambdas"), CASES)
def test_the_poisson_form_matches_a_general_optimiser(shape, lambdas):
    actual, exposure = experience(shape)
    logs, curvature, _ = dense_poisson(actual, exposure, dense_penalty(shape, lambdas))
    fit = poisson_graduation(actual, exposure, lambdas)
    assert np.log(fit.rates).ravel() == pytest.approx(logs, abs=1e-4)
    assert fit.log_sd.ravel() ** 2 == pytest.approx(np.diag(np.linalg.inv(curvature)), rel=1e-3)


@pytest.mark.parametrize("shape", [(30,), (12, 7)])
def test_the_chosen_lambdas_maximise_the_marginal_likelihood(shape):
    actual, exposure = experience(shape)

    def criterion(lambdas):
        penalty = dense_penalty(shape, lambdas)
        _, curvature, loss = dense_poisson(actual, exposure, penalty)
        eigenvalues = np.linalg.eigvalsh(penalty)[2 ** len(shape) :]
        return loss + np.linalg.slogdet(curvature)[1] / 2 - np.log(eigenvalues).sum() / 2

    chosen = np.array(poisson_graduation(actual, exposure, [None] * len(shape)).lambdas)
    nearby = [chosen * factor**axis for axis in np.eye(len(shape)) for factor in (0.8, 1.25)]
    assert criterion(chosen) < min(map(criterion, nearby))


def test_the_floor_runs_down_the_ages_and_along_the_durations():
    rates = np.array([[-1.0, 0.0, 9.0], [1.0, -1.0, 0.0], [16.0, 0.0, 0.0]])
    assert apply_floor(rates, 0.75, [True, False]).tolist() == [[9, 6.75, 9], [12, 9, 6.75], [16, 12, 9]]


def test_data_that_fix_no_line_are_refused():
    with pytest.raises(CannotGraduate, match="exposure at 2 or more"):
        whittaker_henderson(np.array([0, 1, 0]), np.array([0, 10.0, 0]), [1.0])
    with pytest.raises(CannotGraduate, match="events at 2 or more"):
        poisson_graduation(np.array([0, 0, 3]), np.full(3, 10.0), [None])


@pytest.mark.parametrize("sex", ["M", "F"])
@pytest.mark.parametrize("decrement", ["claim", "death", "lapse"])
def test_appendix_a_graduates_to_near_appendix_b(decrement, sex):
    assert distance_from_printed(decrement, sex, order=2) < 0.04 < distance_from_printed(decrement, sex, order=3)


@pytest.mark.parametrize("sex", ["M", "F"])
def test_appendix_b_rests_on_the_floor(sex):
    printed = appendices()["claim"][sex]["graduated"].to_numpy()
    lowered = np.where(np.arange(8) == 7, -1, printed)
    floored = apply_floor(lowered, 0.75, [True, False])
    assert (floored < printed + 1e-5).all()
    assert np.isclose(floored, printed, rtol=0, atol=1e-5)[5:20, 7].all()
