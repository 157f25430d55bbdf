"""Forecast skill on AMZN beside a regression that is fitted for each horizon, and what a day's forecasts cost."""

import shutil

import numpy as np
from sklearn.linear_model import PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import inputs
import lobhawkes
from inputs import SESSION_S
from lobhawkes.hawkes.skill import HORIZONS_S, poisson_deviance
from measuring import fresh_job, job, row
from support.helpers import stock_days

TRAINED_S, WINDOWS_S, PENALTIES = 14_040.0, (0.01, 0.1, 1, 10, 60, 300), (1e-4, 1e-3, 1e-2, 1e-1)


def counts(by_type, after, up_to):
    """[time, type]."""
    return np.transpose(
        [np.searchsorted(one, up_to, "right") - np.searchsorted(one, after, "right") for one in by_type]
    )


def past_counts(by_type, at):
    return np.log1p(np.hstack([counts(by_type, at - window, at) for window in WINDOWS_S]))


def regression(features, seen, penalty, ahead):
    model = make_pipeline(StandardScaler(), PoissonRegressor(alpha=penalty, solver="newton-cholesky"))
    return np.transpose([model.fit(features, column).predict(ahead) for column in seen.T])


def tuned_regression(by_type, at, horizon):
    """Its penalty is the one that does best on the last quarter of the training time."""
    trained = np.arange(max(WINDOWS_S), TRAINED_S - horizon, 0.5)
    features, seen, cut = (
        past_counts(by_type, trained),
        counts(by_type, trained, trained + horizon),
        len(trained) * 3 // 4,
    )
    best = min(
        PENALTIES,
        key=lambda one: poisson_deviance(seen[cut:], regression(features[:cut], seen[:cut], one, features[cut:])),
    )
    return regression(features, seen, best, past_counts(by_type, at))


def skill():
    (day,) = stock_days(inputs.AMZN, [18, 99, 100])
    fit = lobhawkes.fit([[times[times < TRAINED_S] for times in day]], TRAINED_S, method="likelihood")
    by_type = [np.sort(np.concatenate(day[first : first + 4])) for first in range(0, 24, 4)]
    row("Horizon", "The forecast", "A tuned regression", "The last minute's rate", "Intensity × horizon")
    for horizon in HORIZONS_S:
        at = np.arange(TRAINED_S, SESSION_S - horizon, 0.5)
        seen, constant = counts(by_type, at, at + horizon), fit.mean_intensity.reshape(6, 4).sum(1) * horizon
        rivals = (
            fit.forecast(day, at, horizon).reshape(-1, 6, 4).sum(2),
            tuned_regression(by_type, at, horizon),
            counts(by_type, at - 60, at) / 60 * horizon,
            fit.intensity(day, at).reshape(-1, 6, 4).sum(2) * horizon,
        )
        left = [poisson_deviance(seen, np.maximum(one, 0.01 * constant)) for one in rivals]
        row(f"{horizon:g} s", *(f"{1 - one / poisson_deviance(seen, constant):.3f}" for one in left))


def cost(work):
    """Of ten more days, so that the start and the solve cancel. Counting includes reading, as forecasting does."""
    files, out, flags = inputs.bund_days(work, 12), work / "forecast", ("--engine", "local")
    run_s, forecast_s = [], []
    for days in (2, 2, 12):  # the first may compile
        run_s.append(
            fresh_job(1, out, *files[:days], "--config", "bund", "--model", "book", "--no-report", *flags, cores=1)[0]
        )
        seconds, peaks = job("forecast", "--out", out, *flags, cores=1)
        forecast_s.append(seconds)
    counting, forecasting = ((times[2] - times[1]) / 10 for times in (run_s, forecast_s))
    row(
        "A Bund day's forecasts on a 1 s grid, against its counting",
        f"{forecasting / counting:.1f}× ({forecasting:.2f} s and {counting:.2f} s); {peaks['driver']:.0f} MB",
    )
    shutil.rmtree(out)


def main(options):
    if inputs.AMZN.exists():
        skill()
    cost(options.work)
