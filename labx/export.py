"""Writes data and fitted models for other tools."""

from collections.abc import Mapping
from pathlib import Path

from labx.data import Dataset
from labx.errors import InputError, StorageError
from labx.formats import writers

DATA_FORMATS = {
    "touchstone": writers.write_touchstone,
    "mdm": writers.write_mdm,
    "mdif": writers.write_mdif,
    "csv": writers.write_csv,
}


def export_data(dataset: Dataset, form: str, out: Path) -> list[Path]:
    return write_new(out, DATA_FORMATS[form](dataset))


def write_new(out: Path, files: Mapping[str, str]) -> list[Path]:
    """Nothing is written if any of the files is there already."""
    if taken := [name for name in files if (out / name).exists()]:
        raise InputError(
            f"{out / taken[0]} already exists, and labx never overwrites data. Name a new folder."
        )
    try:
        for name, text in files.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            with (out / name).open("x", encoding="utf-8", errors="replace", newline="\n") as file:
                file.write(text)
    except OSError as error:
        raise StorageError(
            f"Cannot write to {out}: {error.strerror}. Name another folder."
        ) from None
    return [out / name for name in files]
