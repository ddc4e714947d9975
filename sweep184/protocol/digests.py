"""Hashes of Python code that ignore its comments, docstrings and layout.

Bytecode is what runs, but differs between versions of Python. A syntax tree is the same in all of
them, but comes from a file that may have changed since its import. So a file counts only while it
compiles to the bytecode that runs.
"""

from __future__ import annotations

import ast
import dis
import hashlib
import inspect
import linecache
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, ModuleType

_PADDING = {"NOP", "EXTENDED_ARG", "NOT_TAKEN", "PUSH_NULL"}
_PAIR = re.compile(r"(\w+_FAST\w*)_((?:LOAD|STORE)_FAST\w*)")
_NO_CODE = {"annotation", "returns", "decorator_list", "kind", "type_comment"}


def digest(value: object) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=6).hexdigest()


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and all that is defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def function_of(thing: object) -> FunctionType | None:
    """What a method, a property or a numba dispatcher stands for."""
    if isinstance(thing, property):
        thing = thing.fget
    with suppress(Exception):  # a user's object may answer with anything
        for attribute in ("__func__", "py_func"):
            thing = getattr(thing, attribute, thing) if callable(thing) else None
    return thing if isinstance(thing, FunctionType) else None


@lru_cache(4096)
def bytecode(code: CodeType) -> str:
    found = (step for step in dis.get_instructions(code) if step.opname not in _PADDING)
    steps = [part for step in found for part in _unpaired(step)]
    words = []
    for step in steps:
        argument: object = step.arg
        if step.opcode in dis.hasconst:
            argument = _constant(code.co_consts[step.arg or 0])
        elif step.opcode in dis.hasname:
            argument = step.argval
        elif step.opcode in dis.hasjrel:
            argument = sum(other.offset < step.argval for other in steps)
        # Which of the two a call gets depends on whether its module is imported in the same file.
        words.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
    return digest(words)


def _unpaired(step: dis.Instruction) -> list[dis.Instruction]:
    """From 3.13 on, Python joins two uses of local variables, but only if they share a line."""
    if pair := _PAIR.fullmatch(step.opname):
        halves = zip(pair.groups(), divmod(step.arg or 0, 16), strict=True)
        return [step._replace(opname=name, arg=number) for name, number in halves]
    return [step]


def _constant(value: object) -> object:
    if isinstance(value, CodeType):
        return bytecode(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def syntax(node: object) -> object:
    """A tree as nested lists. Empty fields are left out, since each Python adds some."""
    if isinstance(node, list):
        return [syntax(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.JoinedStr):  # Python 3.12 leaves empty strings in these
        return [syntax(part) for part in node.values if getattr(part, "value", None) != ""]
    if not isinstance(node, ast.AST):
        return node
    fields = [(k, v) for k, v in ast.iter_fields(node) if k not in _NO_CODE and v not in (None, [])]
    return [type(node).__name__, *((name, syntax(value)) for name, value in fields)]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


class Text:
    """What a file or a notebook's cell says now."""

    def __init__(self, text: str) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):  # the import has given them
                self.tree = ast.parse(text)
                self._codes = list(nested(compile(text, "", "exec", dont_inherit=True)))
        except (SyntaxError, ValueError):
            self.tree, self._codes = ast.Module([], []), []

    @cached_property
    def digest(self) -> str:
        return digest(syntax(self.tree))

    def twin(self, running: CodeType) -> CodeType | None:
        """The same code in this text, wherever it has moved."""
        namesakes = (code for code in self._codes if code.co_name == running.co_name)
        same = [code for code in namesakes if bytecode(code) == bytecode(running)]
        return min(same, key=lambda c: abs(c.co_firstlineno - running.co_firstlineno), default=None)

    def definition(self, running: CodeType) -> str | None:
        """A hash of the function's syntax, if this text has that function."""
        if twin := self.twin(running):
            for node in ast.walk(self.tree):
                if isinstance(node, ast.FunctionDef | ast.Lambda):
                    first = min(
                        part.lineno for part in (node, *getattr(node, "decorator_list", ()))
                    )
                    name = getattr(node, "name", "<lambda>")
                    if (name, first) == (twin.co_name, twin.co_firstlineno):
                        return digest(syntax(node))
        return None

    def contradicts(self, name: str, value: object) -> bool:
        """Whether it sets this constant, of the module or of a class, to other values only."""
        classes = [node for node in self.tree.body if isinstance(node, ast.ClassDef)]
        values = []
        for node in (*self.tree.body, *(node for one in classes for node in one.body)):
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                if any(getattr(target, "id", None) == name for target in targets):
                    try:
                        values.append(ast.literal_eval(node.value))
                    except (ValueError, TypeError):
                        return False
        return bool(values) and value not in values


_parsed = lru_cache(64)(Text)


def text_of(filename: str) -> Text:
    linecache.checkcache(filename)
    return _parsed("".join(linecache.getlines(filename)))


def is_recent(filename: str) -> bool:
    """Whether a file has been written since this process began. No other can have been edited."""
    import psutil

    try:
        status = os.stat(filename)
    except OSError:
        return False
    return max(status.st_mtime, status.st_ctime) > psutil.Process().create_time() - 2


def module_digest(module: ModuleType, exact: bool = False) -> str:
    """A hash of a module as it was imported: of its syntax, or if `exact` of its text."""
    things = list(vars(module).values())
    things += [member for one in things if inspect.isclass(one) for member in vars(one).values()]
    file = getattr(module, "__file__", None) or ""
    functions = filter(None, map(function_of, things))
    return _as_imported(file, exact, *(f for f in functions if f.__code__.co_filename == file))


def file_digest(file: str) -> str:
    """Whatever its line ends."""
    with suppress(OSError), open(file, "rb") as stream:
        return digest(stream.read().replace(b"\r\n", b"\n"))
    return ""


@lru_cache(1024)
def _as_imported(file: str, exact: bool, *functions: FunctionType) -> str:
    """Computed once for each import, which makes new functions."""
    codes = [function.__code__ for function in functions]
    if is_recent(file) and not all(map(text_of(file).twin, codes)):
        return digest(sorted(map(bytecode, codes)))
    return text_of(file).digest if file.endswith(".py") and not exact else file_digest(file)
