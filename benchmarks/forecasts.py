"""Forecast skill on real stocks beside a regression that is fitted for each horizon, and what forecasts cost."""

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


def skill(name, source, edges, work):
    """Fit the first 60% of a day by both methods, and score the rest as `check` does."""
    day = stock_days(source, edges)[0]
    by_type = [np.sort(np.concatenate(day[first : first + 4])) for first in range(0, 24, 4)]
    rates = counts(by_type, np.zeros(1), np.array([TRAINED_S]))[0] / TRAINED_S
    local = {"out": work / f"skill-{name}", "engine": "local", "no_report": True}
    lobhawkes.run(source, model="book", bins=edges, method="wiener-hopf,likelihood", **local)
    checked = lobhawkes.check(hold_out=0.4, **local).table("check_forecasts").to_pandas()
    for horizon in HORIZONS_S:
        at = np.arange(TRAINED_S, SESSION_S - horizon, 0.5)
        seen = counts(by_type, at, at + horizon)
        regressed = np.maximum(tuned_regression(by_type, at, horizon), 0.01 * rates * horizon)
        ours = checked[checked.horizon_s == horizon].set_index("method")
        skills = (
            *ours.loc["wiener-hopf", ["deviance_explained", "as_forecast"]],
            *ours.loc["likelihood", ["deviance_explained", "as_forecast", "by_the_last_five_minutes"]],
            1 - poisson_deviance(seen, regressed) / poisson_deviance(seen, rates * horizon),
        )
        row(f"{name}, {horizon:g} s", *(f"{value:.3f}" for value in skills))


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
        row("", "Wiener-Hopf", "With slow memory, blended", "Likelihood", "Blended", "Five minutes", "Regression")
        skill("AMZN", inputs.AMZN, [18, 99, 100], options.work)
        lean = inputs.AMZN.parents[1] / "lean"
        skill("IBM", sorted((lean / "ibm").rglob("20131007*")), [100, 200, 300], options.work)
        skill("BAC", lean / "bac", [100, 300, 1000], options.work)
    cost(options.work)
