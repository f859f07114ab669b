"""The outcome of each run of a search. A search that is repeated finds them, and so goes on."""

import contextlib
import time
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo.core.errors import InputError, RunWarning
from evojax_mo.io import _files, _store
from evojax_mo.runner.checkpoint import refusal
from evojax_mo.runner.identity import Identity, defaults_of, is_about_code

FORMAT, VERSION = "search", 2
_SAVE_SECONDS = 1.0


class Journal:
    """Each run's minimised points, by a digest of its configuration, problem and seed."""

    def __init__(self, folder: Path | None = None) -> None:
        self.sets: dict[str, np.ndarray] = {}
        self._folder, self._waiting, self._saved = folder, list[str](), time.monotonic()
        for path in sorted(folder.glob("runs-*.npz")) if folder else ():
            try:
                with _store.reading(path), path.open("rb") as file, np.load(file) as held:
                    keys, shapes, values = held["keys"].tolist(), held["shapes"], held["values"]
            except _store.Damaged:
                path.replace(path.with_suffix(".damaged"))
                message = f"{path} is damaged. It was set aside, and its runs are made again."
                warnings.warn(message, RunWarning, stacklevel=2)
                continue
            parts = np.split(values, np.cumsum(shapes.prod(1))[:-1])
            self.sets |= {k: f.reshape(s) for k, s, f in zip(keys, shapes, parts, strict=True)}

    def add(self, sets: dict[str, np.ndarray]) -> None:
        self.sets |= sets
        self._waiting += sets
        if time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        if self._folder and self._waiting:
            sets = [self.sets[key] for key in self._waiting]
            shapes, values = [f.shape for f in sets], np.concatenate([f.ravel() for f in sets])
            with _files.staged(self._folder) as temporary:
                with temporary.open("wb") as file:
                    np.savez(file, keys=self._waiting, shapes=shapes, values=values)
                _files.publish(temporary, self._folder / f"runs-{uuid.uuid4().hex[:12]}.npz")
        self._waiting, self._saved = [], time.monotonic()


def _saved_identities(folder: Path) -> dict[str, Any]:
    if not _store.holds_data(folder):
        return {}
    with _store.reading(folder):
        return dict(_store.read_manifest(folder, FORMAT, VERSION)[1]["problems"])


def saved_defaults(folder: Path) -> dict[str, Any] | None:
    """The decisions with which the search in `folder` was begun, if there is one."""
    return next(map(defaults_of, _saved_identities(folder).values()), None)


@contextlib.contextmanager
def journal_in(folder: Path, identities: dict[str, Identity]) -> Iterator[Journal]:
    """The journal of `folder`, if its problems and algorithm are still those of `identities`."""
    _store.check_free(folder, True, FORMAT)
    with _files.claim(folder / ".lock") as granted:
        if not granted:
            raise InputError(f"Another search is using {folder}. Wait, or choose another folder.")
        saved = _saved_identities(folder)
        for label in saved.keys() & identities.keys():
            identities[label].learn_from(saved[label])
            if change := identities[label].objection(saved[label]):
                may_be_the_same = is_about_code(saved[label], identities[label].data)
                raise refusal(folder, "search", f"on {label}, {change}", may_be_the_same)

        def write_manifest() -> None:
            current = {label: identity.refreshed() for label, identity in identities.items()}
            _store.write_manifest(folder, FORMAT, VERSION, {"problems": saved | current})

        write_manifest()
        journal = Journal(folder)
        try:
            yield journal
        except KeyboardInterrupt as error:
            error.add_note(f"The runs so far are saved in {folder}. Start it again to go on.")
            raise
        finally:
            journal.save()
            write_manifest()
