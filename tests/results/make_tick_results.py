"""Write tick's results on the simulated day of `support.processes.clustered_day` to tick_results.json.

Run it from `tests/`, in the environment of `make bench`: `python -m results.make_tick_results`.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from tick.hawkes import HawkesConditionalLaw

from support.processes import CLUSTERED_DAY_S, clustered_day

OPTIONS = {"delta_lag": 0.01, "max_lag": 1.0, "max_support": 0.5, "n_quad": 50}
KERNEL_LAGS_S = [0.015, 0.03, 0.06, 0.12]

day = clustered_day()
learner = HawkesConditionalLaw(**OPTIONS)
learner.incremental_fit(day, T=CLUSTERED_DAY_S)
nodes = range(len(day))
results = {
    "tick": version("tick"),
    "options": OPTIONS,
    "events": list(map(len, day)),
    "mean_intensity": learner.mean_intensity,
    "baseline": learner.baseline,
    "norms": learner.kernels_norms,
    "kernel_lags_s": KERNEL_LAGS_S,
    "kernels": [[learner.get_kernel_values(i, j, np.array(KERNEL_LAGS_S)) for j in nodes] for i in nodes],
    "conditional_laws": [[learner._claw[learner._ijl2index[i][j][0]] for j in nodes] for i in nodes],
}
text = json.dumps(results, default=lambda values: np.round(values, 6).tolist())
Path(__file__).with_name("tick_results.json").write_text(text + "\n")
