import dataclasses
import hashlib
import io
import json
import zipfile

import numpy as np
import pytest

from hemocast import archive
from hemocast.archive import decode_model, encode_model, read_model, write_model
from hemocast.card import ModelCard
from hemocast.errors import DamagedModelError, ModelError
from tests.databases import small_model


def repacked(change):
    """An archive with its members changed and a checksum that is right for them."""
    with zipfile.ZipFile(io.BytesIO(encode_model(small_model()))) as original:
        members = {name: original.read(name) for name in original.namelist()}
    change(members)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.comment = bytes(64)
        for name, content in members.items():
            packed.writestr(name, content)
    covered = stream.getvalue()[:-64]
    return covered + hashlib.sha256(covered).hexdigest().encode()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=True)
    return stream.getvalue()


def test_a_model_comes_back_whole_and_gives_the_same_bytes(tmp_path):
    model = dataclasses.replace(small_model(), notice="Careful", validation={"auc": 0.7})
    write_model(model, tmp_path / "m.hemocast")
    again = read_model(tmp_path / "m.hemocast")
    assert ModelCard.of(again) == ModelCard.of(model)
    for name, array in model.arrays.items():
        np.testing.assert_array_equal(again.arrays[name], array, strict=True)
    assert encode_model(again) == (tmp_path / "m.hemocast").read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["m.hemocast"]


def test_numpy_alone_opens_it():
    with np.load(io.BytesIO(encode_model(small_model())), allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["draws"], small_model().arrays["draws"])


def test_a_change_to_any_byte_is_refused():
    data = encode_model(small_model(draws=2))
    for position in range(len(data)):
        damaged = bytearray(data)
        damaged[position] ^= 1 << position % 8
        with pytest.raises(DamagedModelError):
            decode_model(bytes(damaged))


@pytest.mark.parametrize("length", [0, 10, 500, -65, -1])
def test_a_file_cut_short_is_refused(length):
    with pytest.raises(DamagedModelError):
        decode_model(encode_model(small_model())[:length])


def test_repacking_alone_does_no_harm():
    assert decode_model(repacked(lambda members: None)).id == small_model().id


def test_a_later_format_says_to_upgrade():
    def change(members):
        members["manifest.json"] = json.dumps({"format": "hemocast-model", "version": 99})

    with pytest.raises(DamagedModelError, match=r"format 99.*Upgrade"):
        decode_model(repacked(change))


@pytest.mark.parametrize(
    "content",
    [
        npy(np.array([{"pickled": True}], dtype=object)),
        npy(np.zeros((50, 4), np.float32)),
        npy(np.zeros(1)).replace(b"(1,), }" + b" " * 12, b"(1000000000000,), }"),
    ],
    ids=["a pickle", "other draws", "a vast claimed shape"],
)
def test_an_array_that_is_not_the_models_is_refused(content):
    with pytest.raises(DamagedModelError):
        decode_model(repacked(lambda members: members.update({"draws.npy": content})))


def test_what_unpacks_past_the_limit_is_refused(monkeypatch):
    zeros = dataclasses.replace(small_model(), arrays={name: np.zeros(10_000) for name in "ab"})
    data = encode_model(zeros)
    assert decode_model(data).id == zeros.id
    monkeypatch.setattr(archive, "MAX_BYTES", 100_000)
    with pytest.raises(DamagedModelError):
        decode_model(data)


def test_file_errors_name_the_path(tmp_path):
    with pytest.raises(ModelError, match=r"Cannot read .*absent"):
        read_model(tmp_path / "absent")
    with pytest.raises(ModelError, match=r"Cannot write .*absent"):
        write_model(small_model(), tmp_path / "absent" / "m.hemocast")
