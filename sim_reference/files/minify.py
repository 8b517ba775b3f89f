"""Makes the firmware's source smaller and faster before it is compiled for a board.

There each name costs heap, and each use of a constant a look-up. MicroPython's `const` cures that
only for whole numbers within one module. So:

- constants are worked out here and written into the code. A constant is a module-level name in
  capitals that is assigned once, from literals, `math` and the dictionary;
- what is then unused is left out, such as the dictionary's tables;
- arguments that no call names share a few short names.

A lab's own sensor driver is rewritten too. Every line keeps its number, for tracebacks.
"""

import ast
import builtins
import contextlib
import importlib
import math
import struct
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

_PACKAGE = "flight_sw"
_DICTIONARY = "flight_sw.dictionary"  # has no side effects, so all of it may be run here
_LIBRARIES = ("array", "collections", "math", "struct")
_BUILT_IN = {name: getattr(builtins, name) for name in ("abs", "int", "len", "max", "min", "range")}

_Edits = dict[ast.expr | ast.stmt | ast.arg, str]


def minify(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """`sources` are by their path on the board. Those outside flight_sw/ come back unchanged."""
    trees = {}
    for path, text in sources.items():
        with contextlib.suppress(SyntaxError, ValueError):  # the compiler will say what is wrong
            trees[path] = ast.parse(text)
    values = _Values({_module_of(path): tree for path, tree in trees.items()})
    parts = {path: list(_parts(_module_of(path), tree, values)) for path, tree in trees.items()}
    _keep_what_is_used(list(parts.values()))
    keywords = {n.arg for t in trees.values() for n in ast.walk(t) if isinstance(n, ast.keyword)}
    minified = dict(sources)
    for path in trees:
        if path.startswith(f"{_PACKAGE}/"):
            minified[path] = _rewritten(sources[path], _edits(parts[path], keywords))
    return minified


def _module_of(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _assigned(statement: ast.stmt) -> list[str]:
    """The names that a plain assignment binds."""
    if not isinstance(statement, ast.Assign):
        return []
    nodes = [node for target in statement.targets for node in getattr(target, "elts", [target])]
    names = [node.id for node in nodes if isinstance(node, ast.Name)]
    return names if len(names) == len(nodes) else []


class _Values:
    """Each module's names, as far as they can be known without a board."""

    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        self._trees = trees
        self._known: dict[str, SimpleNamespace] = {}
        self._bindings: dict[str, Counter[str]] = {module: Counter() for module in trees}
        self._patched = set()  # assigned to as an attribute, perhaps of a module
        for module, tree in trees.items():
            for node in ast.walk(tree):
                if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
                    self._bindings[module][node.id] += 1
                elif isinstance(node, ast.arg):
                    self._bindings[module][node.arg] += 1
                elif isinstance(node, ast.alias):
                    self._bindings[module][node.asname or node.name] += 1
                elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
                    self._bindings[module][node.name or ""] += 1
                elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                    self._patched.add(node.attr)

    def of(self, module: str) -> dict[str, Any]:
        if module not in self._known:
            self._known[module] = SimpleNamespace()
            if module.startswith(_PACKAGE):
                self._evaluate(module, vars(self._known[module]))
        return vars(self._known[module])

    def constants(self, module: str) -> dict[str, Any]:
        """Those that have one value wherever they stand. The dictionary also has variables."""
        names = self.of(module)
        if not module.startswith(_DICTIONARY):
            return names
        once = {name: value for name, value in names.items() if self._bindings[module][name] == 1}
        return {n: value for n, value in once.items() if n.isupper() or not _is_scalar(value)}

    def _evaluate(self, module: str, names: dict[str, Any]) -> None:
        whole = module.startswith(_DICTIONARY)
        names["__builtins__"] = (vars(builtins) if whole else _BUILT_IN) | {"__import__": self._get}
        for statement in _one_name_per_import(self._trees[module].body):
            bound = _assigned(statement)
            constant = bound and all(name.isupper() for name in bound)
            if whole or constant or isinstance(statement, ast.Import | ast.ImportFrom):
                with contextlib.suppress(Exception):  # then only the board can work it out
                    exec(compile(ast.Module([statement], []), module, "exec"), names)
                for name in [name for name in names if self._may_change(module, name, names[name])]:
                    del names[name]

    def _may_change(self, module: str, name: str, value: object) -> bool:
        if name.isupper() and name in self._patched:
            return True
        if name == "__builtins__" or module.startswith(_DICTIONARY):
            return False
        return _is_mutable(value) or self._bindings[module][name] > 1

    def _get(self, name: str, _: object, __: object, wanted: Any, level: int) -> object:
        if name == "struct":
            functions = (struct.calcsize, struct.pack, struct.unpack)
            return SimpleNamespace(**{each.__name__: _portable(each) for each in functions})
        if name in _LIBRARIES:
            return importlib.import_module(name)
        if level or not wanted or name not in self._trees:
            raise ImportError(name)
        names = self.of(name)
        for part in wanted:
            if f"{name}.{part}" in self._trees:
                self.of(f"{name}.{part}")
                names[part] = self._known[f"{name}.{part}"]
        return self._known[name]


def _is_mutable(value: object) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_mutable, value))
    return not isinstance(value, Hashable | SimpleNamespace)  # which stands for a module


def _portable(function: Callable[..., Any]) -> Callable[..., Any]:
    """A format of `struct` that names no byte order has other sizes here than on a board."""

    def checked(layout: str, *values: Any) -> Any:
        if not layout.startswith(("<", ">", "!")):
            raise ValueError(layout)
        return function(layout, *values)

    return checked


def _one_name_per_import(statements: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in statements:
        if isinstance(statement, ast.ImportFrom):
            for alias in statement.names:
                single = ast.ImportFrom(statement.module, [alias], statement.level)
                yield ast.copy_location(single, statement)
        else:
            yield statement


@dataclass
class _Part:
    """A top-level statement, or one name of an import."""

    statement: ast.stmt
    defines: set[str]
    kept: bool
    alias: ast.alias | None = None
    edits: _Edits = field(default_factory=dict)
    own_names: set[str] = field(default_factory=set)  # that it uses, of its module
    other_names: set[str] = field(default_factory=set)  # and perhaps of another


def _parts(module: str, tree: ast.Module, values: _Values) -> Iterator[_Part]:
    known, whole = values.constants(module), module.startswith(_DICTIONARY)
    for statement in tree.body:
        bound = _assigned(statement)
        if isinstance(statement, ast.ImportFrom):
            source = statement.module or ""
            needless = values.of(module) and (source.startswith(_PACKAGE) or source in _LIBRARIES)
            for alias in statement.names:
                star = alias.name == "*"
                part = _Part(statement, {alias.asname or alias.name}, star or not needless, alias)
                part.other_names = set(values.of(source)) if star and needless else {alias.name}
                yield part
        elif _is_for_type_checker(statement, known):
            yield _Part(statement, set(), kept=False)
        elif isinstance(statement, ast.Assign) and (text := _value_text(statement, known)):
            yield _Part(statement, set(bound), False, edits={statement.value: text})
        else:
            defined = {statement.name} if isinstance(statement, ast.FunctionDef) else set(bound)
            part = _Part(statement, defined, kept=not (whole and defined))
            _fold(statement, known, part)
            yield part


def _is_for_type_checker(statement: ast.stmt, known: Mapping[str, Any]) -> bool:
    match statement:
        case ast.If(ast.Name("TYPE_CHECKING"), orelse=[]):
            return known.get("TYPE_CHECKING") is False
    return False


def _is_scalar(value: object) -> bool:
    finite = type(value) is float and math.isfinite(value)
    return finite or type(value) in (bool, int, str, bytes)


def _value_text(assignment: ast.Assign, known: Mapping[str, Any]) -> str:
    """What it assigns, as a literal; empty if that is not known."""
    values = [known.get(name) for name in _assigned(assignment)]
    match assignment.targets, values:
        case [ast.Name()], [dict() as table] if all(map(_is_scalar, [*table, *table.values()])):
            return f"({table!r})"
        case [ast.Name()], [value] if _is_scalar(value):
            return f"({value!r})"
        case [_], [_, *_] if all(map(_is_scalar, values)):
            return repr(tuple(values))
    return ""


def _fold(node: ast.AST, known: Mapping[str, Any], part: _Part) -> None:
    value = None
    match node:
        case ast.Name(name, ast.Load()):
            value = known.get(name)
        case ast.Attribute(ast.Name(module), name, ast.Load()):
            if isinstance(known.get(module), SimpleNamespace):
                value = getattr(known[module], name, None)
        case ast.JoinedStr():  # the positions in it are not reliable
            known = {}
    if isinstance(node, ast.expr) and _is_scalar(value):
        part.edits[node] = f"({value!r})"
        return
    if isinstance(node, ast.Name):
        part.own_names.add(node.id)
    elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
        part.other_names.add(node.attr)
    elif isinstance(node, ast.alias):
        part.other_names.add(node.name)
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr"):
        part.other_names |= {str(a.value) for a in node.args if isinstance(a, ast.Constant)}
    for child in ast.iter_child_nodes(node):
        _fold(child, known, part)


def _keep_what_is_used(modules: list[list[_Part]]) -> None:
    """Between modules it goes by names alone, and so may keep too much but never too little."""
    growing = True
    while growing:
        growing = False
        shared = {n for parts in modules for part in parts if part.kept for n in part.other_names}
        for parts in modules:
            used = shared.union(*(part.own_names for part in parts if part.kept))
            for part in parts:
                if not part.kept and part.defines & used:
                    part.kept = growing = True


def _edits(parts: list[_Part], keywords: set[str | None]) -> _Edits:
    edits: _Edits = {}
    for part in parts:
        if isinstance(statement := part.statement, ast.ImportFrom):
            kept = [p.alias for p in parts if p.statement is statement and p.kept and p.alias]
            if len(kept) < len(statement.names):
                shorter = ast.ImportFrom(statement.module, kept, statement.level)
                edits[statement] = ast.unparse(shorter) if kept else "pass"
        elif part.kept:
            edits |= part.edits
            members = statement.body if isinstance(statement, ast.ClassDef) else [statement]
            for member in members:
                if isinstance(member, ast.FunctionDef) and None not in keywords:  # no f(**named)
                    edits |= _short_arguments(member, keywords)
        else:
            edits[statement] = "pass"
    return edits


def _short_arguments(function: ast.FunctionDef, keywords: set[str | None]) -> _Edits:
    body = [node for statement in function.body for node in ast.walk(statement)]
    # These bind or hide names in ways of their own.
    scopes = ast.arg | ast.alias | ast.JoinedStr | ast.ClassDef | ast.Nonlocal | ast.Global
    if any(isinstance(node, scopes) for node in body):
        return {}
    taken = keywords | {"self"} | {getattr(node, "name", None) for node in body}
    arguments = [argument for argument in function.args.args if argument.arg not in taken]
    short = {argument.arg: f"_a{place}_" for place, argument in enumerate(arguments)}
    uses = [node for node in body if isinstance(node, ast.Name) and node.id in short]
    return {node: short[node.arg] for node in arguments} | {node: short[node.id] for node in uses}


def _rewritten(text: bytes, edits: _Edits) -> bytes:
    lines = text.splitlines(keepends=True)
    for node in sorted(edits, key=lambda node: (node.lineno, node.col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or 0) - 1
        new = edits[node].encode() + b" \\\n" * (last - first)
        line = lines[first][: node.col_offset] + new + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"".join(lines)
