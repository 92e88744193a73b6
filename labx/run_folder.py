"""The run folder: plain files, each on disk before the next step begins. See docs/files.md."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from labx import __version__
from labx.data import Bias, Dataset, Point
from labx.errors import InputError, StorageError
from labx.formats.text import open_text, read_text
from labx.formats.touchstone import format_touchstone, read_touchstone

FORMAT = 1
_MANIFEST = "run.json"
_LOG = "points.jsonl"


def check_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists, and labx never overwrites data. Name a new folder.")


def new_folder_name(device: str) -> Path:
    safe = re.sub(r"[^\w-]+", "-", device).strip("-")[:60] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path("labx-runs", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in names if not path.exists())


class RunFolder:
    def __init__(self, path: Path, facts: Mapping[str, Any], files: Mapping[str, str]) -> None:
        """Create the folder, with `facts` in its manifest and the named text `files` beside it."""
        check_unused(path)
        self.path = path
        self.points = 0
        self._manifest = {"format": FORMAT, "labx": __version__, "started": _now(), **facts}
        with self._storing():
            # This fails if another session has just taken the same folder.
            (path / "points").mkdir(parents=True)
            (path / _LOG).touch()
        self._write_json(_MANIFEST, self._manifest | {"status": "running"})
        for name, text in files.items():
            self._write(name, text)

    def add_point(self, point: Point, **details: object) -> None:
        """The log line comes last, so every logged point is whole."""
        name = None
        if point.spectrum:
            name = f"points/{self.points + 1:04d}.s2p"
            known = {key: value for key, value in asdict(point.bias).items() if value is not None}
            comments = [f"VAR {key}={value!r}" for key, value in known.items()]
            self._write(name, format_touchstone(point.spectrum, comments))
        entry = {"file": name, "bias": asdict(point.bias), "flags": point.flags, "time": _now()}
        self._sync(self.path / _LOG, "a", json.dumps(entry | details) + "\n")
        self.points += 1

    def write_result(self, result: Mapping[str, Any]) -> None:
        self._write_json("result.json", result)

    def finish(self, status: str, **facts: object) -> None:
        self._write_json(_MANIFEST, self._manifest | {"status": status, "ended": _now(), **facts})

    def _write_json(self, name: str, value: Mapping[str, Any]) -> None:
        self._write(name, json.dumps(value, indent=2) + "\n")

    def _write(self, name: str, text: str) -> None:
        partial = self.path / f"{name}.partial"
        self._sync(partial, "w", text)
        with self._storing():
            partial.replace(self.path / name)
            if os.name == "posix":  # Where a rename lasts only once its folder is synced.
                folder = os.open(partial.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def _sync(self, path: Path, mode: str, text: str) -> None:
        with self._storing(), path.open(mode, encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(
                f"Cannot write to {self.path}: {error.strerror}. Free some space or name another "
                "folder with --out."
            ) from error


def is_run_folder(path: Path) -> bool:
    return (path / _MANIFEST).is_file()


def read_run_folder(path: Path) -> Dataset:
    manifest = _read_manifest(path / _MANIFEST)
    log = open_text(path / _LOG)
    warnings, points = [], []
    if manifest.get("status") != "done":
        warnings.append(f"{path}: this run did not finish (its status is {manifest.get('status')}).")
    for line, text in enumerate(log.lines):
        if not text:
            continue
        try:
            entry = json.loads(text)
            values = {key: entry["bias"][key] for key in vars(Bias())}
            bias = Bias(**{key: float(value) for key, value in values.items() if value is not None})
            flags = tuple(map(str, entry["flags"]))
            file = path / "points" / Path(entry["file"]).name if entry["file"] else None
        except (ValueError, KeyError, TypeError):
            if line < len(log.lines) - 1:
                raise log.error(line, "This entry is damaged. Restore or remove it.") from None
            warnings.append(f"{log.path}: its last entry was cut short and is left out.")
            continue
        stored = read_touchstone(open_text(file)) if file else Dataset((Point(bias),))
        points.append(Point(bias, stored.points[0].spectrum, flags))
        warnings += stored.warnings
    return Dataset(tuple(points), tuple(warnings), bool(manifest.get("bipolar")))


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads(read_text(path)))
        newer = manifest["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or read the points folder alone.") from None
    if newer:
        raise InputError(f"{path} has format {manifest['format']}, from a newer labx. Upgrade labx.")
    return manifest


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
