"""The errors and warnings that the library raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class OptionError(InputError, TypeError):
    """An option that the algorithm, operator or problem does not have."""


class ProgramError(RuntimeError):
    """An external program has given no answer. A run counts that as a failed evaluation."""


class EvaluationError(RuntimeError):
    """A run cannot go on evaluating: nearly everything fails, or its workers are gone."""


class RunWarning(UserWarning):
    """A run finished, but something in its result needs a look."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Say which known name was probably meant, and list them all when they are few."""
    names = sorted(name for name in known if not name.startswith("_"))
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    if not names:
        return "There are none to choose from."
    return f"{hint}Choose from: {', '.join(names)}." if len(names) <= 24 else hint.strip()


def check_options(owner: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Raise `OptionError` for the first name in `given` that is not in `known`."""
    names = set(known)
    for name in given:
        if name not in names:
            raise OptionError(f"{owner} has no option {name!r}. {suggestion(name, names)}")
