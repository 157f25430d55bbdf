"""A study as tidy tables, with column types that pandas, Spark 3.5 and Delta all read."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from lobhawkes.base.arrays import ratio
from lobhawkes.events.events import KINDS, SIDES
from lobhawkes.events.quality import COLUMNS
from lobhawkes.hawkes.fit import Fit
from lobhawkes.hawkes.goodness import RIVALS
from lobhawkes.study import descriptive as described
from lobhawkes.study.study import ModelStudy, Study

TABLES_VERSION = 1
NAN = float("nan")
_FORMULA = r"^[=+\-@\t\r]"


def tidy(axes: Mapping[str, Any], **values: Any) -> pa.Table:
    """One row per combination of the axes' labels. Values broadcast over the axes; NaN becomes null."""
    shape = tuple(len(labels) for labels in axes.values())
    columns = {}
    for position, (name, labels) in enumerate(axes.items()):
        index = np.arange(shape[position], dtype=np.int32).reshape(-1, *[1] * (len(shape) - position - 1))
        columns[name] = pa.array(labels).take(np.broadcast_to(index, shape).ravel())
    for name, value in values.items():
        columns[name] = pa.array(np.broadcast_to(value, shape).ravel(), from_pandas=True)
    return pa.table(columns)


def labelled(table: pa.Table, **constants: Any) -> pa.Table:
    for position, (name, value) in enumerate(constants.items()):
        table = table.add_column(position, name, pa.repeat(value, table.num_rows))
    return table


def _with_errors(fit: Fit, quantity: str, column: str) -> dict[str, Any]:
    low, high = fit.interval(quantity)
    return {
        column: getattr(fit, quantity),
        f"{column}_stderr": fit.stderr(quantity),
        f"{column}_low": low,
        f"{column}_high": high,
    }


def study_tables(study: Study, settings_json: str) -> dict[str, pa.Table]:
    parts: dict[str, list[pa.Table]] = {}
    for name, one in study.models.items():
        for table, rows in (*_model_tables(study, one, settings_json), *_check_tables(one)):
            parts.setdefault(table, []).append(labelled(rows, model=name))
    tables = {name: pa.concat_tables(rows) for name, rows in parts.items()}
    tables |= {"quality": quality_table(study.quality), **dict(_fact_tables(study))}
    return {name: labelled(table, instrument=study.instrument) for name, table in tables.items()}


def quality_table(quality: Mapping[str, Mapping[str, float]]) -> pa.Table:
    def column(name: str) -> np.ndarray:
        values = np.array([day[name] for day in quality.values()])
        return values if name.endswith(("_s", "_share")) else values.astype(np.int64)

    return tidy({"day": list(quality)}, **{name: column(name) for name in COLUMNS})


def _model_tables(study: Study, one: ModelStudy, settings_json: str) -> Iterator[tuple[str, pa.Table]]:
    fit, model, test, symmetry = one.fit, one.model, one.size_test, one.symmetry
    pairs = {"target": fit.components, "source": fit.components}
    other = "15min" if study.baseline_window == "day" else "day"
    yield (
        "fits",
        tidy(
            {"first_day": one.days[:1]},
            last_day=one.days[-1],
            days=fit.days,
            events=fit.events.sum(),
            observed_s=fit.observed_s,
            clock_ns=fit.clock_ns,
            tie_share=study.tie_share,
            **_with_errors(fit, "spectral_radius", "spectral_radius"),
            baseline_window=study.baseline_window,
            other_window=other,
            other_window_spectral_radius=one.other_window.spectral_radius,
            reaction_time_s=one.reaction_s or NAN,
            size_test_p_value=test.p_value if test else NAN,
            size_test_misfit_ratio=test.misfit_ratio if test else NAN,
            size_test_shape_share=test.shape_share if test else NAN,
            factorised_explained=one.factorised.explained if one.factorised else NAN,
            asymmetry=symmetry.relative_difference if symmetry else NAN,
            asymmetric_share=symmetry.share_differing if symmetry else NAN,
            warnings="\n".join([*study.warnings, *one.warnings]),
            settings=settings_json,
        ),
    )
    difference = study.exogenous_difference if model.name == "signed" else None
    kinds, sides = model.kinds_and_sides.T
    edges = np.array([0, *model.size_edges, NAN])
    yield (
        "components",
        tidy(
            {"component": fit.components},
            kind=np.array([*KINDS, ""])[kinds],
            side=np.array([*SIDES, ""])[sides],
            size_above=np.tile(edges[:-1], len(model.types)),
            size_up_to=np.tile(edges[1:], len(model.types)),
            events=fit.events,
            events_per_day=fit.events / fit.days,
            mean_intensity=fit.mean_intensity,
            **_with_errors(fit, "baseline", "baseline"),
            **_with_errors(fit, "exogenous_ratio", "exogenous_ratio"),
            exogenous_ratio_less_book=NAN if difference is None else difference,
        ),
    )
    yield (
        "norms",
        tidy(
            pairs,
            **_with_errors(fit, "norms", "norm"),
            **_with_errors(fit, "rescaled_norms", "rescaled_norm"),
            **_with_errors(fit, "total_effects", "total_effect"),
            other_window_norm=one.other_window.norms,
        ),
    )
    yield (
        "kernels",
        tidy(
            pairs | {"lag_s": fit.lags_s},
            width_s=np.diff(fit.edges_s),
            **_with_errors(fit, "kernels", "kernel"),
            cumulative=fit.cumulative_kernels,
            cumulative_stderr=fit.stderr("cumulative_kernels"),
        ),
    )
    laws = fit.conditional_laws
    yield "conditional_laws", tidy(pairs | {"lag_s": laws.lags_s}, width_s=laws.widths_s, law=laws.values)
    yield "daily_events", tidy({"day": one.days, "component": fit.components}, events=one.daily_events)
    for period in one.periods:
        process = period.process
        rows = tidy(
            pairs,
            norm=process.norms,
            target_exogenous_ratio=ratio(process.baseline, period.rates, NAN)[:, None],
            spectral_radius=process.spectral_radius,
        )
        yield "periods", labelled(rows, period=period.name, days=period.days)
    if factorised := one.factorised:
        types = {"target": model.types, "source": model.types}
        yield "factorised_sizes", tidy(types | {"size": model.size_labels}, factor=factorised.factors)
        lags = (factorised.edges_s[1:] + factorised.edges_s[:-1]) / 2
        yield (
            "factorised_kernels",
            tidy(types | {"lag_s": lags}, width_s=np.diff(factorised.edges_s), kernel=factorised.kernels),
        )


def _check_tables(one: ModelStudy) -> Iterator[tuple[str, pa.Table]]:
    if (score := one.check) is None:
        return

    def contrasts(values: np.ndarray) -> dict[str, np.ndarray]:
        return {f"contrast_{rival}": row / score.observed_s for rival, row in zip(RIVALS, values, strict=True)}

    yield (
        "check_components",
        tidy(
            {"component": one.fit.components},
            days=one.check_days,
            events=score.events.astype(np.int64),
            distance=score.distances[0],
            distance_poisson=score.distances[1],
            floor_share=score.floored_s / score.observed_s,
            **contrasts(score.contrast),
        ),
    )
    yield "check_types", tidy({"type": one.model.types}, **contrasts(score.type_contrast))


def _fact_tables(study: Study) -> Iterator[tuple[str, pa.Table]]:
    if (facts := study.facts) is None:
        return
    between = {"between": ["events", "trades"]}
    linear = np.arange(described.LINEAR_BINS + 1) * described.linear_step_ns(study.clock_ns) / 1e9
    for scale, edges, counts in (
        ("log", np.append(0, described.LOG_EDGES_NS / 1e9), facts.durations),
        ("linear", linear, facts.short_durations),
    ):
        yield f"durations_{scale}", tidy(between | {"above_s": edges[:-1]}, up_to_s=edges[1:], count=counts)
    if len(facts.signed_sizes):
        yield "trade_sizes", tidy({"signed_size": facts.signed_sizes}, count=facts.signed_size_counts)
        axes = {
            "series": ["size by trade", "volume by second", "trades by second"],
            "lag": np.arange(described.ACF_LAGS + 1),
        }
        yield "autocorrelations", tidy(axes, autocorrelation=facts.autocorrelation)


def to_parquet(table: pa.Table, metadata: Mapping[str, str]) -> bytes:
    buffer = io.BytesIO()
    marked = table.replace_schema_metadata({"format_version": str(TABLES_VERSION), **metadata})
    repeating = [
        field.name for field in table.schema if not pa.types.is_floating(field.type) or field.name.endswith("_s")
    ]
    pq.write_table(marked, buffer, compression="snappy", use_dictionary=repeating, write_statistics=False)
    return buffer.getvalue()


def to_csv(table: pa.Table) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_string(column.type) and pc.any(pc.match_substring_regex(column.unique(), _FORMULA)).as_py():
            column = pc.replace_substring_regex(column, _FORMULA, r"'\0")
        columns[name] = column
    buffer = io.BytesIO()
    csv.write_csv(pa.table(columns), buffer)
    return buffer.getvalue()


def wide_laws(fit: Fit) -> pa.Table:
    """The conditional laws with one column per pair, which a spreadsheet can open."""
    laws = fit.conditional_laws
    columns = {
        f"from {source} to {target}": pa.array(laws.values[row, column].astype(np.float32), from_pandas=True)
        for row, target in enumerate(fit.components)
        for column, source in enumerate(fit.components)
    }
    return pa.table({"lag_s": laws.lags_s, "width_s": laws.widths_s, **columns})
