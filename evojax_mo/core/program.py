"""An external program as a function. Workers import this module, so it must not import JAX."""

import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from evojax_mo.core.errors import InputError, ProgramError
from evojax_mo.core.plain_data import as_plain_data

_MOST_BYTES = 2**22  # Of a program's output, counted from its end.
_SHOWN_CHARACTERS = 2000
_MOST_TRIED_LINES = 2000


def _end_of(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_BYTES))
    data = file.read()
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _is_list_of_numbers(value: object) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return all(entry is None or isinstance(entry, int | float | list) for entry in value)


def _last_json(lines: list[str]) -> object:
    """The JSON object, or list of numbers, that ends last. It must fill its lines."""
    decoder = json.JSONDecoder()
    found = None
    line = max(0, len(lines) - _MOST_TRIED_LINES)
    while line < len(lines):
        length = 1
        if lines[line].lstrip()[:1] in ("{", "["):
            text = "\n".join(lines[line:]).lstrip()
            try:
                value, end = decoder.raw_decode(text)
            except (ValueError, RecursionError):
                value, end = None, 0
            fills_its_lines = not text[end:].partition("\n")[0].strip()
            if fills_its_lines and (isinstance(value, dict) or _is_list_of_numbers(value)):
                found = value
                length = text[:end].count("\n") + 1
        line += length
    return found


def read_output(text: str) -> object:
    """A program's answer: its last JSON object or list, or else a last line of numbers."""
    lines = text.strip().splitlines()
    answer = _last_json(lines)
    if answer is not None:
        return answer
    try:
        numbers = [float(word) for word in lines[-1].replace(", ", " ").split()]
    except (ValueError, IndexError):
        raise ProgramError(
            'The program printed no answer. It should end with JSON, such as {"mass": 1.5}. '
            f"Its output ends with: {text.strip()[-_SHOWN_CHARACTERS:]!r}"
        ) from None
    return numbers if any(map(math.isfinite, numbers)) else math.nan


class Program:
    """An external program, in any language, as the function of `Problem.from_host`.

    It is started once for each evaluation, without a shell. Its standard input holds the candidate
    as JSON: an object for a `Mixed` space, and else a list. It answers on standard output, with a
    JSON object of named values, or with a list of the objectives and then the constraint values.
    It may print other lines too. An exit status other than zero, or no answer, is a failed
    evaluation, whose reason holds the end of the program's standard error.

    Args:
        command: The program and its arguments. A text is split into words as a shell would split
            it, but nothing in it is expanded.
        folder: Where it runs, and where a relative path to it starts. By default, the current one.
    """

    def __init__(
        self,
        command: str | Sequence[str | os.PathLike[str]],
        *,
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        try:
            is_text = isinstance(command, str)
            words = shlex.split(command, posix=os.name == "posix") if is_text else command  # type: ignore[arg-type]
            self.command = [os.fspath(word) for word in words]
        except (TypeError, ValueError) as error:
            raise InputError(
                f"command must be a list of words, got {command!r}: {error}."
            ) from None
        if not self.command:
            raise InputError('command is empty. Name a program, as in ["./simulate", "--fast"].')
        place = Path(folder or ".").expanduser().resolve()
        if not place.is_dir():
            raise InputError(f"The program's folder {place} does not exist.")
        self._folder = place
        self._executable = _executable(self.command[0], place)
        self.__name__ = Path(self.command[-1]).stem

    def __call__(self, candidate: object) -> object:
        """Run the program on one candidate, and return what it has printed as its answer."""
        text = json.dumps(as_plain_data(candidate)) + "\n"
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            status = subprocess.run(
                [self._executable, *self.command[1:]],
                input=text.encode(),
                stdout=output,
                stderr=errors,
                cwd=self._folder,
                check=False,
            ).returncode
            if status == 0:
                return read_output(_end_of(output))
            said = _end_of(errors).strip() or _end_of(output).strip()
        ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        raise ProgramError(f"The program {ending}. {said[-_SHOWN_CHARACTERS:]}".strip())

    def __repr__(self) -> str:
        return f"Program({self.command!r})"


def _executable(name: str, folder: Path) -> str:
    """The full path of a program that lies in `folder` or on the search path."""
    own = folder / Path(name).expanduser()
    found = None if os.path.dirname(name) else shutil.which(name)
    found = found or shutil.which(own) or (sys.executable if name == "python" else None)
    if found is None and own.is_file():
        raise InputError(
            f"{own} is not executable. Make it so, or put its interpreter first in the command."
        )
    if found is None:
        raise InputError(f"There is no program {name!r} in {folder} or on the PATH.")
    return os.path.abspath(found)
