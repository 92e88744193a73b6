"""The run folder: plain files, each on disk before the next step begins. See docs/files.md."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from labx import __version__
from labx.data.dataset import Bias, Dataset, Point
from labx.engine.measured.spectrum import Spectrum
from labx.errors import InputError, StorageError
from labx.files.networks.touchstone.reader import read_touchstone
from labx.files.networks.touchstone.writer import format_touchstone
from labx.files.replacing import replace_file
from labx.files.text import open_text, read_text

FORMAT = 1
MANIFEST = "run.json"
RESULT = "result.json"
PLAN_FILE = "plan.toml"
MODEL_FILE = "model.cir"
_LOG = "points.jsonl"
JSON_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
"""What parsing stored JSON, and taking its values for granted, raises if it has been damaged."""


def check_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        remedy = " or finish it with 'labx resume'" if is_run_folder(path) else ""
        raise InputError(
            f"{path} already exists, and labx never overwrites data. Name a new folder{remedy}."
        )


def new_folder_name(device: str) -> Path:
    safe = re.sub(r"[^\w-]+", "-", device).strip("-")[:60] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path("labx-runs", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in names if not path.exists())


def is_run_folder(path: Path) -> bool:
    return (path / MANIFEST).is_file()


class RunFolder:
    def __init__(self, path: Path, manifest: Mapping[str, Any], entries: int = 0) -> None:
        self.path = path
        self.manifest = dict(manifest)
        self._entries = entries

    @classmethod
    def create(cls, path: Path, facts: Mapping[str, Any], files: Mapping[str, str]) -> "RunFolder":
        """With `facts` in its manifest and the named text `files` beside it."""
        check_unused(path)
        folder = cls(path, {"format": FORMAT, "labx": __version__, "started": now(), **facts})
        with folder._storing():
            # This fails if another session has just taken the same folder.
            (path / "points").mkdir(parents=True)
            (path / _LOG).touch()
        for name, text in files.items():
            folder.write(name, text)
        folder.update(status="running")
        return folder

    @classmethod
    def reopen(cls, run: "StoredRun") -> "RunFolder":
        """To go on with. A log line that was cut short is dropped."""
        folder = cls(run.path, run.manifest, len(run.entries))
        folder.write(_LOG, "".join(json.dumps(entry) + "\n" for entry in run.entries))
        return folder

    def add_point(self, index: int, point: Point, **details: object) -> None:
        """The log line comes last, so every logged point is whole. A repeat gets a new file."""
        name = f"points/{self._entries + 1:04d}.s{point.ports}p" if point.spectrum else None
        if name:
            self.write_network(name, point)
        entry = {"index": index, "file": name, "bias": asdict(point.bias), "flags": point.flags}
        entry |= {"set": asdict(point.planned) if point.planned else None, "time": now()}
        self._sync(self.path / _LOG, "a", json.dumps(entry | details) + "\n")
        self._entries += 1

    def add_dummy(self, kind: str, spectrum: Spectrum) -> None:
        name = f"{kind}.s{spectrum.ports}p"
        self.write_network(name, Point(Bias(), spectrum))
        self.update(dummies=self.manifest.get("dummies", {}) | {kind: name})

    def write_network(self, name: str, point: Point) -> None:
        if point.spectrum:
            comments = [f"VAR {key}={value!r}" for key, value in point.bias.known().items()]
            self.write(name, format_touchstone(point.spectrum, comments, point.noise))

    def write_json(self, name: str, value: Mapping[str, Any]) -> None:
        self.write(name, json.dumps(value, indent=2) + "\n")

    def update(self, **facts: object) -> None:
        self.manifest |= facts
        self.write_json(MANIFEST, self.manifest)

    def write(self, name: str, text: str) -> None:
        partial = self.path / f"{name}.partial"
        try:
            self._sync(partial, "w", text)
        except StorageError:
            with suppress(OSError):
                partial.unlink()
            raise
        try:
            replace_file(partial, self.path / name)
        except OSError as error:
            raise StorageError(
                f"Cannot write to {self.path / name}: {error.strerror}. Close any program that has "
                "it open, free some space, or name another folder with --out."
            ) from error
        if os.name == "posix":  # Where a rename lasts only once its folder is synced.
            with suppress(OSError):  # Some network file systems cannot.
                folder = os.open(partial.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def _sync(self, path: Path, mode: str, text: str) -> None:
        options: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "newline": "\n"}
        with self._storing(), path.open(mode, **options) as file:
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


@dataclass(frozen=True)
class StoredRun:
    path: Path
    manifest: dict[str, Any]
    entries: list[dict[str, Any]]
    dataset: Dataset
    """The latest measurement of each point."""

    def reread(self) -> "StoredRun":
        """Until the bench was locked, the session that wrote it may have been adding to it."""
        return read_run(self.path)


def read_run(path: Path) -> StoredRun:
    if not is_run_folder(path):
        raise InputError(f"{path} is not a run folder, as it has no {MANIFEST}. Check the path.")
    manifest = read_manifest(path)
    log = open_text(path / _LOG)
    try:
        warnings = list(map(str, manifest.get("warnings") or ()))
        recorded = manifest.get("temperature_c")
        celsius = None if recorded is None else float(recorded)
        first, second = map(float, manifest.get("amps_accuracy") or (0, 0))
        named = dict(manifest.get("dummies") or {})
        dummy_files = {kind: path / _file_name(name) for kind, name in named.items()}
    except JSON_DAMAGE:
        raise _damaged(path / MANIFEST) from None
    entries, points = [], {}
    if (status := manifest.get("status")) not in ("measured", "done"):
        warnings.append(f"{path}: this run did not finish (its status is {status}).")
    for line, text in enumerate(log.lines):
        if not text:
            continue
        try:
            entry = json.loads(text)
            index, flags = int(entry["index"]), tuple(map(str, entry["flags"]))
            bias, planned = _bias(entry["bias"]), _bias(entry["set"]) if entry["set"] else None
            file = path / "points" / _file_name(entry["file"]) if entry["file"] else None
        except JSON_DAMAGE:
            if line < len(log.lines) - 1:
                raise log.error(line, "This entry is damaged. Restore or remove it.") from None
            warnings.append(f"{log.path}: its last entry was cut short and is left out.")
            continue
        stored = read_touchstone(open_text(file)) if file else Dataset((Point(bias),))
        origins = dict.fromkeys(bias.known(), "run")
        source = str(file or log.path)
        (raw,) = stored.points
        points[index] = Point(bias, raw.spectrum, flags, planned, source, origins, noise=raw.noise)
        entries.append(entry)
        warnings += stored.warnings
    in_order = tuple(points[index] for index in sorted(points))
    dummies = {
        kind: spectrum
        for kind, file in dummy_files.items()
        if (spectrum := read_touchstone(open_text(file)).points[0].spectrum)
    }
    bipolar = bool(manifest.get("bipolar"))
    dataset = Dataset(in_order, tuple(warnings), bipolar, dummies, (), celsius, (first, second))
    return StoredRun(path, manifest, entries, dataset)


def _bias(values: Mapping[str, Any]) -> Bias:
    known = {key: float(values[key]) for key in vars(Bias()) if values[key] is not None}
    return Bias(**{key: value for key, value in known.items() if math.isfinite(value)})


def _file_name(stored: str) -> str:
    """Without any folder, so that a run refers only to its own files."""
    if "\0" in stored:
        raise ValueError("No file can have this name.")
    os.fsencode(stored)  # Raises a ValueError for half a surrogate pair, which JSON can spell.
    return Path(stored).name


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = dict(json.loads(read_text(path)))
        newer = manifest["format"] > FORMAT
    except JSON_DAMAGE:
        raise _damaged(path) from None
    if newer:
        raise InputError(
            f"{path} has format {manifest['format']}, from a newer labx. Upgrade labx."
        )
    return manifest


def _damaged(manifest: Path) -> InputError:
    return InputError(f"{manifest} is damaged. Restore it, or read the points folder alone.")


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
