import numpy as np
import pytest

from lobhawkes.base import archive
from lobhawkes.errors import DamagedError, DamagedFilesError, StoreError

ARRAYS = {
    "table": np.arange(6, dtype=np.int32).reshape(2, 3),
    "transposed": np.arange(6.0).reshape(2, 3).T,
    "number": np.array(7),
    "empty": np.zeros((0, 4), bool),
}


def packed(version=2):
    return archive.pack("kind", version, {"key": "here"}, {**ARRAYS, "raw": b"some bytes"})


def test_members_come_back_with_their_types_and_shapes():
    meta, members = archive.unpack(packed(), "kind", 2, "name")
    assert (meta["key"], members["raw"]) == ("here", b"some bytes")
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(members[name], array, strict=True)


def test_an_older_version_opens_and_a_newer_one_is_refused():
    assert archive.unpack(packed(version=1), "kind", 2, "name")[0]["format_version"] == 1
    for blob, kind in ((packed(version=3), "kind"), (packed(), "another kind")):
        with pytest.raises(StoreError) as refusal:
            archive.unpack(blob, kind, 2, "name")
        assert not isinstance(refusal.value, DamagedError)


@pytest.mark.parametrize("blob", [None, b"", packed()[:-30], packed().replace(b"some bytes", b"same bytes")])
def test_a_damaged_file_is_named_by_its_key(blob):
    assert not archive.is_whole("here", blob)
    with pytest.raises(DamagedFilesError) as refusal:
        archive.unpack_named("here", blob, "kind", 2)
    assert refusal.value.keys == ["here"]


def test_a_file_under_anothers_name_is_damaged():
    assert archive.is_whole("here", packed())
    assert not archive.is_whole("there", packed())
    with pytest.raises(DamagedFilesError):
        archive.unpack_named("there", packed(), "kind", 2)
