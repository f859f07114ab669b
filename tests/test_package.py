import ast
import doctest
import importlib
import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import evojax_mo as emo
from evojax_mo.cli.parser import build_parser

ROOT = Path(__file__).resolve().parents[1]
LAYERS = (
    "_version _checkout core kernels pareto indicators selection subset operators algorithms "
    "io runner problems learned analysis discrete plots applications catalog _targets studies "
    "design cli __main__"
)
SOURCES = [p for top in ("evojax_mo", "problems", "learned") for p in (ROOT / top).rglob("*.py")]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").glob("*.md")])


def parts_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return parts[1:] if parts[0] == "evojax_mo" else parts


def test_imports_point_up_the_layers():
    layers = LAYERS.split()
    for path in SOURCES:
        if parts_of(path) == ("__init__",):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, *below in ((prefix + alias.name).split(".") for alias in node.names):
                    if top == "evojax_mo":
                        assert layers.index(below[0]) <= layers.index(parts_of(path)[0]), path


def test_a_bare_checkout_imports_lightly_and_changes_no_jax_setting():
    code = """
import sys
sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in repr(f).lower()]
import evojax_mo.cli
assert "jax" not in sys.modules
import jax, jax.extend
before = dict(jax.config.values)
from evojax_mo import *
import evojax_mo.learned
assert before == {name: jax.config.values[name] for name in before}
assert not {"matplotlib", "pandas"} & set(sys.modules)
print(problems.__file__)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert Path(done.stdout.strip()) == ROOT / "problems" / "__init__.py", done.stderr


def test_a_worker_starts_without_jax():
    code = "import sys, evojax_mo.runner.host.process, evojax_mo.core.program; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "loky" in done.stdout.split() and "jax" not in done.stdout.split()


def test_docstring_examples():
    paths = [path for path in SOURCES if ">>>" in path.read_text()]
    modules = [importlib.import_module(".".join(("evojax_mo", *parts_of(p)))) for p in paths]
    outcomes = [doctest.testmod(module) for module in modules]
    assert outcomes and all(outcome.attempted and not outcome.failed for outcome in outcomes)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def code_of(path):
    if path.suffix == ".ipynb":
        cells = json.loads(path.read_text())["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        return "\n".join(cell["metadata"].get("reduced", "".join(cell["source"])) for cell in code)
    return path.read_text() if path.suffix == ".py" else "\n".join(blocks(path, "python"))


EXAMPLES = sorted([*PAGES, *ROOT.glob("examples/*.py"), *ROOT.glob("notebooks/*.ipynb")])


# In some examples, evaluations fail on purpose.
@pytest.mark.filterwarnings(r"ignore:[\d,]+ of [\d,]+ evaluations (failed|gave a NaN)")
@pytest.mark.parametrize("path", list(filter(code_of, EXAMPLES)), ids=lambda p: p.name)
def test_docs_examples_and_notebooks_run(path, tmp_path, monkeypatch, thorough):
    if path.name not in ("README.md", "algorithms.md", "analysis.md", "studies.md"):
        thorough()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    plt.close("all")
    Path("example.py").write_text(code_of(path))
    names = runpy.run_path(str(tmp_path / "example.py"), run_name="__main__")
    if path.name in ("reactor.py", "dask_cluster.py"):
        assert names["result"].failures.all() and names["result"].feasible.all()
    assert path.suffix != ".ipynb" or plt.get_fignums()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_study_file_in_the_docs_is_valid(tmp_path):
    (text,) = blocks(ROOT / "docs" / "studies.md", "toml")
    (tmp_path / "study.toml").write_text(text)
    assert "3 algorithm(s) x 1 problem(s)" in repr(emo.Study.from_file(tmp_path / "study.toml"))


def test_commands_and_links_in_the_docs_are_valid():
    commands = []
    for page in PAGES:
        commands += re.findall(r"evojax-mo ([^&\n#]+)", "".join(blocks(page, "sh")))
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to #{anchor}"
    assert commands
    for command in commands:
        build_parser().parse_args(shlex.split(command))


def test_every_public_name_is_documented():
    for name in emo.__all__:
        value = getattr(emo, name)
        members = [getattr(value, member) for member in getattr(value, "__all__", ())]
        members += [getattr(own, inner) for own in members for inner in getattr(own, "__all__", ())]
        assert all(item.__doc__ for item in [value, *members]), name
