"""Finding the algorithm and the problem that a command or a study names."""

import contextlib
import dataclasses
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

import jax

from evojax_mo import catalog, operators
from evojax_mo.algorithms import Portfolio
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.errors import EvaluationError, InputError, check_options, suggestion
from evojax_mo.core.module import Module
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Real
from evojax_mo.io import _design_file, _problem_file
from evojax_mo.operators._defaults import usual_operators
from evojax_mo.runner.arguments import MAX_EVALUATIONS, context_for

_PREFIX = "_evojax_mo_user:"
_ROLES = {"crossover": 0, "mutation": 1}


def is_file(target: str) -> bool:
    return ":" in target or target.lower().endswith((".py", ".toml"))


def is_design(target: Any) -> bool:
    return isinstance(target, str) and target.strip().lower().endswith(".toml")


def located(target: Any, base: Path) -> Any:
    """A file that another file names is found from that one's folder, `base`."""
    if not isinstance(target, str):
        return target
    target = target.strip()
    return str(base / Path(target).expanduser()) if is_file(target) else target


def _split(target: str) -> tuple[Path, str]:
    path, _, name = (target, "", "") if target.lower().endswith(".py") else target.rpartition(":")
    return Path(path).expanduser(), name


def blame(target: str, error: BaseException) -> InputError | None:
    """An error of the user's file as one message with its line; None if it arose elsewhere."""
    path, cause = _split(target)[0], error
    while cause is not None:
        frames = traceback.extract_tb(cause.__traceback__)
        lines = [frame.lineno for frame in frames if Path(frame.filename) == path.resolve()]
        if isinstance(cause, SyntaxError):
            lines = [cause.lineno]
        if lines:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            notes = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
            return InputError(f"{path}, line {lines[-1]}: {kind}{error}{notes}")
        cause = cause.__cause__  # type: ignore[assignment]
    return None


@contextlib.contextmanager
def blaming_users_files() -> Iterator[None]:
    """Apply `blame` for all the files that have been loaded."""
    try:
        yield
    except (InputError, EvaluationError):
        raise
    except Exception as error:
        files = [m.__file__ for name, m in sys.modules.items() if name.startswith(_PREFIX)]
        raise next(filter(None, (blame(f"{file}:", error) for file in files)), error) from None


class _TextLoader(SourceFileLoader):
    """Also reads UTF-16, as Windows shells write it, and leaves no bytecode beside the file."""

    def get_code(self, fullname: str) -> Any:
        data = Path(self.path).read_bytes()
        source = data.decode("utf-16") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data
        return compile(source, self.path, "exec", dont_inherit=True)


def _import(path: Path) -> Any:
    name = f"{_PREFIX}{path.resolve()}".replace(".", "_")
    if name not in sys.modules:
        loader = _TextLoader(name, str(path.resolve()))
        spec: Any = importlib.util.spec_from_file_location(name, path.resolve(), loader=loader)
        sys.path.insert(0, str(path.resolve().parent))
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def from_file(target: str, kind: type, options: dict[str, Any]) -> Any:
    """The object `name` of file.py:name, or what it returns. A sole candidate needs no name."""
    path, name = _split(target)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give a catalog name, or file.py:name.")
    try:
        names = vars(_import(path))
        instances = [key for key, value in names.items() if isinstance(value, kind)]
        name = name or (instances[0] if len(instances) == 1 else "")
        if name not in names:
            missing = f"defines no {name!r}" if name else f"needs :name to pick a {kind.__name__}"
            raise InputError(f"{path} {missing}. {suggestion(name, instances)}")
        found = names[name]
        if isinstance(found, Algorithm) or (kind is Algorithm and isinstance(found, type)):
            found = _built(found, options)
        elif callable(found) and _needs_nothing_else(found, name, options):
            found = found(**options)
        else:
            check_options(name, options, ())
    except Exception as error:
        unreadable = InputError(f"{path} cannot be read as Python: {error}")
        fallback = error if isinstance(error, InputError) else unreadable
        raise blame(target, error) or fallback from None
    if not isinstance(found, kind):
        raise InputError(
            f"{name} in {path} must be a {kind.__name__}, or a function that returns one. "
            + "For an objective function, define problem = Problem(function, space) and name that."
            * (kind is Problem)
        )
    return found


def _needs_nothing_else(factory: Any, name: str, options: dict[str, Any]) -> bool:
    parameters = inspect.signature(factory).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        check_options(name, options, parameters)
    try:
        inspect.signature(factory).bind(**options)
    except TypeError:
        return False
    return True


def find_problem(target: str | Problem, options: dict[str, Any]) -> Problem:
    if isinstance(target, Problem):
        check_options("A problem that is already built", options, ())
        return target
    if target.strip().lower().endswith(".toml"):
        check_options("A problem's file", options, ())
        return _problem_file.read(Path(target.strip()).expanduser())
    if is_file(target):
        return from_file(target, Problem, options)
    return catalog.get_problem(target, **options)


def _set(module: Any, path: str, value: Any) -> Any:
    name, _, rest = path.partition(".")
    if not isinstance(module, Module):
        raise InputError(f"Cannot set {path}: {module!r} has no options of its own.")
    check_options(type(module).__name__, [name], (f.name for f in dataclasses.fields(module)))
    return module.replace(**{name: _set(getattr(module, name), rest, value) if rest else value})


def _operator(role: str, word: str) -> Any:
    """An operator by its class name, in any case, with or without "Crossover" or "Mutation"."""

    def short(name: str) -> str:
        return name.lower().replace("-", "").replace("_", "").removesuffix(role)

    base = getattr(operators, role.capitalize())
    classes = [getattr(operators, name) for name in operators.__all__ if name != base.__name__]
    known = {short(c.__name__): c for c in classes if isinstance(c, type) and issubclass(c, base)}
    if short(word) not in known:
        raise InputError(f"There is no {role} {word!r}. {suggestion(short(word), known)}")
    return known[short(word)]()


def from_design(
    path: Path, options: dict[str, Any], problem: Problem | None, algorithm: Any = None
) -> Algorithm:
    """The algorithm of a design's file. `options` go to it, or to each member of a portfolio."""
    entries, portfolio = _design_file.read(path)
    members = []
    for entry in entries:
        name = str(entry.pop("name") or "")
        if algorithm is None and (not name or is_design(name)):
            raise InputError(
                f'{path} does not name its algorithm. Set name = "file.py:name" in it, or call '
                "design.load(path, algorithm=...)."
            )
        try:
            target = algorithm or located(name, path.parent)
            members.append(find_algorithm(target, entry | options, problem))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return Portfolio(members) if portfolio else members[0]


def _with_operators(options: dict[str, Any]) -> dict[str, Any]:
    words = [role for role in _ROLES if isinstance(options.get(role), str | int | float)]
    return options | {role: _operator(role, str(options[role])) for role in words}


def _built(target: Any, options: dict[str, Any]) -> Algorithm:
    """Words become operators, except for a function that reads such words itself."""
    if isinstance(target, Algorithm):
        return target.replace(**_with_operators(options))
    if isinstance(target, str) and is_file(target):
        return from_file(target, Algorithm, options)
    if isinstance(target, str):
        reads_words = hasattr(catalog.algorithm_factory(target), "options")
        return catalog.get_algorithm(target, **options if reads_words else _with_operators(options))
    options = _with_operators(options) if isinstance(target, type) else options
    ready = callable(target) and _needs_nothing_else(target, "The function", options)
    if not isinstance(found := ready and target(**options), Algorithm):
        raise InputError(f"{target!r} must be an algorithm, or make one from {list(options)}.")
    return found


def find_algorithm(target: Any, options: dict[str, Any], problem: Problem | None) -> Algorithm:
    """From a name, a file, an instance or a function.

    Dotted options, such as mutation.eta, change the parts that the problem's space selects.
    """
    if is_design(target):
        return from_design(Path(target).expanduser(), options, problem)
    plain = {name: value for name, value in options.items() if "." not in name}
    algorithm = _built(target, plain)
    for path in [name for name in options if name not in plain]:
        part = path.partition(".")[0]
        if getattr(algorithm, part, 0) is None and part in _ROLES:
            usual = usual_operators(problem.space if problem else Real(0, 1))[_ROLES[part]]
            algorithm = algorithm.replace(**{part: usual})
        if getattr(algorithm, part, 0) is None and problem is not None:
            with jax.enable_x64(True):  # In which every space is accepted.
                algorithm = algorithm.setup(context_for(problem, MAX_EVALUATIONS))
        algorithm = _set(algorithm, path, options[path])
    return algorithm
