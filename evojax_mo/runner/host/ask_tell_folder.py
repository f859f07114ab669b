"""The folder of an `AskTell`: its state at some moment, and a journal of all that happens."""

import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo.core.errors import InputError
from evojax_mo.io import _store
from evojax_mo.runner import journal
from evojax_mo.runner.checkpoint import refusal
from evojax_mo.runner.examples import example_carry
from evojax_mo.runner.host.evaluated import Evaluated
from evojax_mo.runner.host.stepper import Stepper
from evojax_mo.runner.identity import Identity

FORMAT, VERSION = "ask-tell", 3
_SECONDS_BETWEEN_SAVES = 1.0
_PATIENCE = 20  # Saving may take one part in this many of the time.
Arrays = dict[str, np.ndarray]


def saved_decisions(folder: Path) -> dict[str, Any] | None:
    """What `Defaults.following` needs, if the folder holds a run."""
    if not _store.holds_data(folder):
        return None
    manifest = _store.read_manifest(folder, FORMAT, VERSION)[1]
    with _store.reading(folder):
        return manifest.get("identity", {}).get("defaults") or manifest["run"]


class AskTellFolder:
    """Saves and restores one optimizer.

    Args:
        settings: Those that a saved run must share.
        head: What the journal says of the run, so that `load` can read it.

    Attributes:
        events: How many entries the journal has. Each bears its number as "event".
    """

    def __init__(
        self, folder: Path, identity: Identity, settings: dict[str, Any], head: journal.Entry
    ) -> None:
        self.folder = folder
        self.settings = settings
        self.events = 0
        self._identity = identity
        self._journal = journal.Journal(folder, lambda: _store.stamped(FORMAT, VERSION, head))
        self._due = 0.0
        if not self.holds_a_run:
            _store.check_free(folder)
            if any(folder.glob(journal.PATTERN)):
                raise InputError(
                    f"{folder} holds another run's evaluations. Choose another folder."
                )

    @property
    def holds_a_run(self) -> bool:
        return _store.holds_data(self.folder)

    def note(self, entries: Iterable[journal.Entry]) -> None:
        numbered = [entry | {"event": i} for i, entry in enumerate(entries, self.events)]
        self._journal.append(numbered)
        self.events += len(numbered)

    def entries(self) -> Iterator[journal.Entry]:
        for entry in journal.read(self.folder):
            self.events = entry["event"] + 1
            yield entry

    @property
    def is_save_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(
        self, stepper: Stepper, more: Arrays, evaluated: Evaluated, manifest: dict[str, Any]
    ) -> None:
        """Replace the saved state. The open round is in it, so any machine goes on with that."""
        began = time.monotonic()
        kept = stepper.trail.archive and stepper.trail.archive.kept()
        parts = {"carry": stepper.carry, "asked": stepper.asked, "tally": stepper.tally}
        arrays = _store.named_leaves(parts | {"kept": kept}) | {"keys": stepper.keys}
        manifest = manifest | {
            "run": self.settings,
            "identity": self._identity.refreshed(),
            "step": stepper.step,
            "round": stepper.kind,
            "is_revalued": stepper.is_revalued,
            "events": self.events,
        }
        arrays |= more | evaluated.arrays()
        _store.write(self.folder, FORMAT, VERSION, manifest, arrays, overwrite=True)
        now = time.monotonic()
        self._due = now + max(_SECONDS_BETWEEN_SAVES, _PATIENCE * (now - began))

    def _check_same(self, manifest: dict[str, Any]) -> None:
        given = json.loads(json.dumps(self.settings))
        for name in manifest["run"] | given:
            _store.check_same(self.folder, name, manifest["run"].get(name), given.get(name))
        if "identity" in manifest:
            self._identity.learn_from(manifest["identity"])
            if change := self._identity.objection(manifest["identity"]):
                raise refusal(self.folder, "run", change, may_be_the_same=True)

    def restore(self, stepper: Stepper) -> tuple[dict[str, Any], Arrays]:
        """Put the saved state into `stepper`. Returns the manifest and all the arrays."""
        manifest, arrays = _store.read(self.folder, FORMAT, VERSION)
        with _store.reading(self.folder):
            self._check_same(manifest)
            carry = example_carry(stepper.engine) if _store.under("carry.", arrays) else None
            like = {"carry": carry, "kept": carry and stepper.engine.logs_to_host and carry.log}
            saved = _store.fill_leaves({k: v or None for k, v in like.items()}, arrays)
            stepper.carry = saved["carry"]
            stepper.trail.record({}, saved["kept"])
            stepper.trail.evaluated.restore(arrays)
            stepper.keys, stepper.step = arrays["keys"], manifest["step"]
            stepper.is_revalued = manifest.get("is_revalued", False)
            open_round = _store.under("asked.", arrays), _store.under("tally.", arrays)
            stepper.resume_round(*open_round, manifest.get("round"))
        return manifest, arrays
