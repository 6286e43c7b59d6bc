"""The file that holds a model, on disk and in the database alike.

It is a ZIP of `manifest.json` and one `.npy` for each array, so `numpy.load` opens it. The ZIP's
comment ends the file with the SHA-256 of every byte before it. The same model always gives the
same bytes, and reading one runs no code.
"""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hemocast.card import ModelCard
from hemocast.errors import DamagedModelError, ModelError
from hemocast.model import FittedModel

FORMAT = "hemocast-model"
FORMAT_VERSION = 2
"""Format 2 added terms, rules and the chains' axis. Where a file lacks them, they are absent."""
MAX_BYTES = 512 * 2**20
"""Packed or unpacked; hundreds of times a real model."""

_MAX_MANIFEST_BYTES = 16 * 2**20
_MANIFEST = "manifest.json"
_DIGEST_LENGTH = 64
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OverflowError,
    RuntimeError,
    TypeError,
    ValueError,
)


def encode_model(model: FittedModel) -> bytes:
    card = ModelCard.of(model).model_dump(exclude={"active"})
    manifest = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "arrays": sorted(model.arrays),
        "model": card | {"created_at": model.created_at.isoformat()},
    }
    members = {_MANIFEST: json.dumps(manifest, indent=1, default=_plain).encode()}
    for name in sorted(model.arrays):
        array = model.arrays[name]
        if array.dtype.kind not in "fiub":
            raise ModelError(f"The array '{name}' does not hold numbers, so it cannot be stored.")
        stream = io.BytesIO()
        np.lib.format.write_array(stream, array.copy(order="C"), (1, 0), allow_pickle=False)
        members[f"{name}.npy"] = stream.getvalue()

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.comment = bytes(_DIGEST_LENGTH)
        for name, content in members.items():
            # A bare ZipInfo has a fixed date; only the system varies.
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 9)
    covered = stream.getvalue()[:-_DIGEST_LENGTH]
    return covered + hashlib.sha256(covered).hexdigest().encode()


def decode_model(data: bytes, origin: str = "The model") -> FittedModel:
    """`origin` opens any error message."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # The version comes first, since a later format may be checked in another way.
            manifest = json.loads(_member(archive, _MANIFEST, _MAX_MANIFEST_BYTES))
            _check_version(manifest, origin)
            if hashlib.sha256(data[:-_DIGEST_LENGTH]).hexdigest() != checksum_of(data):
                raise DamagedModelError(f"{origin} fails its checksum. Export or copy it again.")
            card = ModelCard.model_validate(manifest["model"])
            arrays, room = {}, MAX_BYTES
            for name in manifest["arrays"]:
                content = _member(archive, f"{name}.npy", room)
                room -= len(content)
                arrays[name] = _array(content)
    except _UNREADABLE as error:
        raise DamagedModelError(
            f"{origin} is damaged, cut short or not a Hemocast model. Export or copy it again."
        ) from error
    model = FittedModel(arrays=arrays, **card.model_dump(exclude={"id", "active"}))
    if model.id != card.id or "converged" not in model.diagnostics:
        raise DamagedModelError(f"{origin} does not hold the model that its manifest describes.")
    return model


def checksum_of(data: bytes) -> str:
    """The checksum that an archive claims."""
    return data[-_DIGEST_LENGTH:].decode("latin-1")


def write_model(model: FittedModel, path: str | Path) -> None:
    """Write the file whole or not at all."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(encode_model(model))
        partial.replace(path)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        partial.unlink(missing_ok=True)


def read_model(path: str | Path) -> FittedModel:
    path = Path(path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DamagedModelError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a model.")
        return decode_model(path.read_bytes(), str(path))
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from error


def starter_model() -> FittedModel:
    """The demonstration model that ships in the package."""
    return read_model(str(files("hemocast") / "data" / "starter.hemocast"))


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise ModelError(f"A model's documents must be JSON, which a {type(value).__name__} is not.")


def _check_version(manifest: Any, origin: str) -> None:
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    if (version := int(manifest["version"])) > FORMAT_VERSION:
        raise DamagedModelError(
            f"{origin} is in format {version}, and this release reads up to format "
            f"{FORMAT_VERSION}. Upgrade Hemocast."
        )


def _member(archive: zipfile.ZipFile, name: str, room: int) -> bytes:
    entry = archive.getinfo(name)
    # Only deflate is unpacked in bounded steps, and never past the size that the entry states.
    if entry.file_size > room or entry.compress_type not in (
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    ):
        raise ValueError(f"{name} is too large, or packed in an unknown way")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size)


def _array(content: bytes) -> NDArray[Any]:
    """Unlike `numpy.load`, this allocates for the bytes present and not for the shape claimed."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran_order or dtype.kind not in "fiub":
        raise ValueError("not a plain array of numbers")
    return np.frombuffer(content, dtype, math.prod(shape), stream.tell()).reshape(shape).copy()
