"""Delta tables whose log changes what their files mean."""

import json

import numpy as np
import pyarrow.parquet as pq
from deltalake import write_deltalake

from support.helpers import (
    DAYS,
    quick_run,
    stored_counts,
    ticks,
    write_days,
)


def log_entries(table):
    return [
        json.loads(line) for path in sorted(table.glob("_delta_log/*.json")) for line in path.read_text().splitlines()
    ]


def z85(data):
    digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    words = np.frombuffer(data + bytes(-len(data) % 4), ">u4").tolist()
    return "".join(digits[word // 85**power % 85] for word in words for power in range(4, -1, -1))


def test_deletion_vectors_are_respected_and_seen_as_a_change(tmp_path):
    table, rows = tmp_path / "in", ticks(DAYS[0])
    write_deltalake(table, rows, partition_by=["day"], configuration={"delta.enableDeletionVectors": "true"})
    quick_run(table, tmp_path / "out")
    # An inline deletion vector, as the Delta protocol specifies it: one portable Roaring bitmap of row numbers.
    deleted = np.arange(100, 400)
    bitmap = b"".join(
        np.array(values, kind).tobytes()
        for values, kind in (
            ([1681511377], "<u4"),
            ([1], "<u8"),
            ([0, 12346, 1], "<u4"),
            ([0, len(deleted) - 1], "<u2"),
            ([16], "<u4"),
            (deleted, "<u2"),
        )
    )
    (added,) = [entry["add"] for entry in log_entries(table) if "add" in entry]
    vector = {
        "storageType": "i",
        "pathOrInlineDv": z85(bitmap),
        "sizeInBytes": len(bitmap),
        "cardinality": len(deleted),
    }
    actions = [
        {"remove": {"path": added["path"], "dataChange": True, "deletionTimestamp": 1}},
        {"add": added | {"deletionVector": vector}},
    ]
    (table / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert quick_run(table, tmp_path / "out").summary[0]["days_counted"] == 1
    pq.write_table(rows.take(np.delete(np.arange(rows.num_rows), deleted)), tmp_path / "kept.parquet")
    quick_run(tmp_path / "kept.parquet", tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")


def test_column_mapping_is_respected(tmp_path):
    """The files call the bid `ask` and the ask `bid`, and only the log says otherwise."""
    table, rows = tmp_path / "in", ticks(DAYS[0])
    physical = {
        name: "p_" + name.replace("bid", "#").replace("ask", "bid").replace("#", "ask") for name in rows.column_names
    }
    write_deltalake(table, rows.rename_columns(list(physical.values())), partition_by=["p_day"])
    entries = [entry for entry in log_entries(table) if "protocol" not in entry]
    (metadata,) = [entry["metaData"] for entry in entries if "metaData" in entry]
    schema = json.loads(metadata["schemaString"])
    for number, (field, name) in enumerate(zip(schema["fields"], physical, strict=True), 1):
        field.update(
            name=name, metadata={"delta.columnMapping.id": number, "delta.columnMapping.physicalName": physical[name]}
        )
    configuration = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": str(len(physical))}
    metadata.update(schemaString=json.dumps(schema), partitionColumns=["day"], configuration=configuration)
    entries.append({"protocol": {"minReaderVersion": 2, "minWriterVersion": 5}})
    (table / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, entries)))
    quick_run(table, tmp_path / "out")
    quick_run(write_days(tmp_path / "plain", DAYS[:1]), tmp_path / "expected")
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")
