"""Every code block of the README and the manual is found by parsing, and is run or checked.

Python runs, a page at a time. Shell commands install, build or take minutes, so they are checked
against the Makefile, the extras and the modules' own parsers. Cython is translated to C. Only the
languages in ONLY_TEXT go unchecked, and a language or a directive that is not known here fails.
"""

import argparse
import doctest
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
# Building the manual writes the page of execution times.
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "doc").glob("*.rst"))]
PAGES = [page for page in PAGES if page.stem != "sg_execution_times"]

PYTHON = {"python", "pycon"}
SHELL = {"sh", "console"}
#: Formulas, with nothing in them to run.
ONLY_TEXT = {"text", "math"}

CODE_DIRECTIVES = {"code", "code-block", "sourcecode"}
#: Their content is searched for blocks like the rest of the page.
PROSE_DIRECTIVES = {
    "autoclass",
    "autosummary",
    "currentmodule",
    "figure",
    "image",
    "list-table",
    "module",
    "note",
    "toctree",
    "warning",
}
OPTIONAL_MODULES = {"choosing.rst": ["pandas"], "dask.rst": ["distributed", "pyarrow"]}


class Block(NamedTuple):
    line: int  # of the first line of code, from 0
    language: str
    code: str


def _indent(line):
    return len(line) - len(line.lstrip())


def _block(start, language, lines):
    code = textwrap.dedent("\n".join(lines)) + "\n"
    is_session = language == "python" and code.lstrip().startswith(">>>")
    return Block(start, "pycon" if is_session else language, code)


def _indented(lines, depth):
    return list(takewhile(lambda line: not line.strip() or _indent(line) > depth, lines))


def _until_fence(lines, fence):
    return list(takewhile(lambda line: not line.strip().startswith(fence), lines))


def markdown_blocks(text):
    lines, at = text.splitlines(), 0
    while at < len(lines):
        line, at = lines[at], at + 1
        if fence := re.search(r"(`{3,}|~{3,})\s*(\S*)", line):
            body = _until_fence(lines[at:], fence[1])
            yield _block(at, fence[2] or "unlabelled", body)
            at += len(body) + 1
        elif "<pre" in line or (re.match(r"( {4}|\t)\s*\S", line) and not lines[at - 2].strip()):
            yield _block(at - 1, "unlabelled", [line])


def rst_blocks(text):
    lines, at = text.splitlines(), 0
    while at < len(lines):
        line, at = lines[at], at + 1
        # What follows the marker of a list is as deep as its text.
        depth = re.match(r"\s*(?:(?:[-*+]|\d+\.|#\.)\s+)*", line).end()
        line = line[depth:].rstrip()
        if line.startswith(">>>"):
            rest = list(takewhile(str.strip, lines[at:]))
            yield _block(at - 1, "pycon", [" " * depth + line, *rest])
            at += len(rest)
            continue
        if directive := re.search(r"\.\. +([\w:-]+)::(?: +(.*))?$", line):
            name, argument = directive.groups()
            if name in PROSE_DIRECTIVES:
                continue
            language = (argument or "python") if name in CODE_DIRECTIVES else name
            while at < len(lines) and re.match(r"\s+:[\w-]+:", lines[at]):
                at += 1
        elif line.endswith("::"):
            language = "python"  # as Sphinx shows it
        else:
            continue
        body = _indented(lines[at:], depth)
        yield _block(at, language, body)
        at += len(body)


def blocks_of(page, languages=None):
    parse = markdown_blocks if page.suffix == ".md" else rst_blocks
    blocks = parse(page.read_text(encoding="utf-8"))
    return [block for block in blocks if languages is None or block.language in languages]


def run_python(page):
    namespace = {"__name__": "__main__"}
    for block in blocks_of(page, PYTHON):
        if block.language == "python":
            exec(compile("\n" * block.line + block.code, page, "exec"), namespace)
            continue
        session = doctest.DocTestParser().get_doctest(
            block.code, namespace, page.name, str(page), block.line
        )
        report = []
        result = doctest.DocTestRunner(verbose=False).run(
            session, out=report.append, clear_globs=False
        )
        assert result.attempted and not result.failed, "".join(report)
        namespace = session.globs


def commands_of(page):
    """Return the commands in shell blocks, and those of the same kinds in the running text."""
    commands = []
    for block in blocks_of(page, SHELL):
        lines = block.code.replace("\\\n", " ").splitlines()
        if block.language == "console":  # the other lines are output
            lines = [line[2:] for line in lines if line.startswith("$ ")]
            assert lines, f"{page.name}:{block.line} has no prompt"
        commands += lines
    inline = r"`((?:make|pip install|python -m) [^`]+)`"
    commands += re.findall(inline, page.read_text(encoding="utf-8"))
    return [words for command in commands if (words := shlex.split(command, comments=True))]


class Parsed(Exception):
    """Stops a module once it has accepted its arguments."""


def _check_module(name, arguments):
    def stop_after(parse):
        def parse_and_stop(parser, *_):
            raise Parsed(parse(parser, arguments))

        return parse_and_stop

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT)
        for method in ("parse_args", "parse_intermixed_args"):
            parse = getattr(argparse.ArgumentParser, method)
            patch.setattr(argparse.ArgumentParser, method, stop_after(parse))
        with pytest.raises(Parsed) as stop:
            runpy.run_module(name, run_name="__main__")
        if name == "benchmarks":  # which looks at its families after parsing
            from benchmarks.families import FAMILIES

            assert set(stop.value.args[0].families) <= set(FAMILIES)


def check_command(words):
    match words:
        case ["make", *targets]:
            makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
            assert set(targets) <= set(re.findall(r"^([\w-]+):(?!=)", makefile, re.MULTILINE))
        case ["pip", "install", "--no-deps", peer]:
            assert f'"{peer}"' in (ROOT / "benchmarks" / "case.py").read_text(encoding="utf-8")
        case ["pip", "install", "-e", project] | ["pip", "install", project]:
            path, _, extras = project.removesuffix("]").partition("[")
            settings = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
            table = settings.split("[project.optional-dependencies]")[1].split("\n[")[0]
            assert path == "."
            assert set(extras.split(",")) <= {"", *re.findall(r"^(\w+) =", table, re.MULTILINE)}
        case ["python", "-m", name, *arguments] if name.partition(".")[0] == "benchmarks":
            _check_module(name, arguments)
        case _:
            raise AssertionError(f"There is no check for the command {shlex.join(words)!r}.")


def translate_cython(code, folder):
    pytest.importorskip("Cython")
    source = folder / "example.pyx"
    source.write_text(code, encoding="utf-8")
    command = [sys.executable, "-m", "cython", "-3", "-I", ROOT, source]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


@_each(PAGES)
def test_every_block_is_in_a_known_language(page):
    known = PYTHON | SHELL | {"cython"} | ONLY_TEXT
    assert [block for block in blocks_of(page) if block.language not in known] == []


@_each(PAGES)
def test_no_prompt_lies_outside_the_blocks_that_run(page):
    found = sum(block.code.count(">>> ") for block in blocks_of(page, {"pycon"}))
    assert found == page.read_text(encoding="utf-8").count(">>> ")


@_each(page for page in PAGES if blocks_of(page, PYTHON))
@pytest.mark.filterwarnings("error::UserWarning")
def test_python_runs(page):
    for module in OPTIONAL_MODULES.get(page.name, ()):
        pytest.importorskip(module)
    run_python(page)


@_each(PAGES)
def test_commands_and_cython_are_valid(page, tmp_path):
    for words in commands_of(page):
        check_command(words)
    for block in blocks_of(page, {"cython"}):
        translate_cython(block.code, tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "languages"),
    [
        ("a.rst", "Text::\n\n    a = 1\n\n    b = 2\n\nText", ["python"]),
        ("a.rst", "1. Text::\n\n       a = 1\n\n   Text::\n\n       >>> a", ["python", "pycon"]),
        ("a.rst", ".. note::\n\n   .. code:: c\n\n      int a;\n\n   >>> 1\n   1", ["c", "pycon"]),
        ("a.rst", ".. list-table::\n\n   * - .. code-block:: sh\n\n          ls", ["sh"]),
        ("a.rst", ".. literalinclude:: a.py", ["literalinclude"]),
        ("a.md", "```sh\nls\n```\n- Text\n  ~~~python\n  a = 1\n  ~~~", ["sh", "python"]),
        ("a.md", "```\nls\n```\nText\n\n    ls", ["unlabelled", "unlabelled"]),
    ],
)
def test_every_form_of_block_is_found(name, text, languages):
    Path(name).write_text(text)
    assert [block.language for block in blocks_of(Path(name))] == languages


def test_blocks_share_a_namespace_and_wrong_output_fails():
    page = Path("a.rst")
    text = ">>> a = 1\n\n.. code-block:: python\n   :linenos:\n\n   b = a + 1\n\n>>> b\n"
    page.write_text(text + "2")
    run_python(page)
    page.write_text(text + "3")
    with pytest.raises(AssertionError, match="Expected"):
        run_python(page)


@pytest.mark.parametrize(
    "command",
    [
        "make nothing",
        "pip install .[nothing]",
        "python -m benchmarks nothing",
        "python -m benchmarks --nothing",
        "python -m benchmarks.nothing",
        "nothing",
    ],
)
def test_a_wrong_command_fails(command):
    with pytest.raises((AssertionError, ImportError, SystemExit)):
        check_command(command.split())


def test_wrong_cython_fails(tmp_path):
    translate_cython("cdef double a = 1\n", tmp_path)
    with pytest.raises(AssertionError, match="not a type"):
        translate_cython("cdef nothing a = 1\n", tmp_path)
