"""From a checked law to its program: the same statements, with every loop counted.

So a law always returns, in compiled code and on the board. The program also evens out what
MicroPython and numba would take differently. Names that begin with `_law` are ours.
"""

import ast
import contextlib
import copy
from collections.abc import Sequence
from typing import Any

from flight_sw.dictionary.parameters import index_of
from sim_reference.scenario.law.language import is_left_out

_HEAD = """\
from collections import namedtuple as _law_namedtuple
from flight_sw.control.law_call import again as _law_again, counted as _law_counted
from flight_sw.control.law_call import three as _law_three
"""
_TAIL = """
_law_actuator, _law_states, _law_reads_setpoint = {facts}
_law_Parameters = _law_namedtuple("_law_Parameters", {names})
def _law_call(_law_passes, now, p, state):
    return control(_law_passes, now, _law_Parameters({values}), state)
"""
_NO_RETURN = 'raise ValueError("control ended without a return")'
# Never taken. It gives numba the type of a law that can only raise.
_TYPED_RETURN = "if _law_passes[0] < 0: return 0.0, 0.0, 0.0"


def translate(
    tree: ast.Module, actuator: int, parameters: Sequence[str], states: int
) -> tuple[str, dict[int, int]]:
    """The program, and for each of its lines that of the source."""
    body = [copy.deepcopy(node) for node in tree.body if not is_left_out(node)]
    functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    translator = _Translator(set(functions), functions["control"].args.args[2].arg, states)
    module = ast.fix_missing_locations(translator.visit(ast.Module(body, [])))
    text = _HEAD + ast.unparse(module)
    written = ast.parse(text)
    del written.body[: _HEAD.count("\n")]
    pairs = zip(_statements(written), _statements(module), strict=True)
    lines = {ours.lineno: theirs.lineno for ours, theirs in pairs}
    names, first = tuple(parameters) or ("unused",), index_of("law.parameter_1")
    values = ", ".join(f"p[{first + slot}]" for slot in range(len(names)))
    facts = (actuator, states, _reads_setpoint(functions["control"]))
    return text + _TAIL.format(facts=facts, names=names, values=values), lines


def _reads_setpoint(control: ast.FunctionDef) -> bool:
    """False only if each mention of `now` names some other part of it."""
    now, nodes = control.args.args[1].arg, list(ast.walk(control))
    parts = [n.attr for n in nodes if isinstance(n, ast.Attribute) and _is_name(n.value, now)]
    whole = sum(_is_name(node, now) for node in nodes) > len(parts)
    return whole or "error" in parts or "target_rate" in parts


def _is_name(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name


def _is_range(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and _is_name(node.func, "range")


def _as_tuple(node: ast.expr) -> ast.expr:
    """A list of whole numbers that is looped over may be one of indices."""
    if isinstance(node, ast.List) and all(type(getattr(n, "value", 0.0)) is int for n in node.elts):
        return ast.Tuple(node.elts, ast.Load())
    return node


def _statements(tree: ast.AST) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]


def _statement(text: str, line: int) -> ast.stmt:
    return ast.increment_lineno(ast.parse(text), line - 1).body[0]


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


_PASSES = ast.Name("_law_passes", ast.Load())


class _Translator(ast.NodeTransformer):
    def __init__(self, functions: set[str], state: str, states: int) -> None:
        self._functions, self._state, self._states = functions, state, states
        self._function = ""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._function, node.returns = node.name, None
        if node.name == "control" and not isinstance(node.body[-1], ast.Return):
            node.body.append(_statement(_NO_RETURN, node.end_lineno or node.lineno))
        self.generic_visit(node)
        if node.name == "control":
            node.body.insert(0, _statement(_TYPED_RETURN, node.lineno))
        taken = [*node.args.posonlyargs, *node.args.args]
        node.args.posonlyargs = []
        node.args.args = [ast.arg(name) for name in (_PASSES.id, *(each.arg for each in taken))]
        self._function = ""
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        if isinstance(node.value, ast.Constant):  # a docstring would take the board's heap
            return ast.copy_location(ast.Pass(), node)
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return ast.copy_location(ast.Pass(), node)
        return self.visit_Assign(ast.copy_location(ast.Assign([node.target], node.value), node))

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        """numba indexes a constant by a variable only if all its parts have one type."""
        self.generic_visit(node)
        if not self._function and isinstance(node.targets[0], ast.Name):
            parts = ast.walk(node.value)
            if any(isinstance(getattr(part, "value", None), float) for part in parts):
                _make_floats(node.value)
        return node

    def visit_Return(self, node: ast.Return) -> ast.AST:
        self.generic_visit(node)
        if self._function == "control":  # numba needs one type from every return
            node.value = _call("_law_three", node.value or ast.Tuple([], ast.Load()))
        return node

    def visit_While(self, node: ast.While | ast.For) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, _statement("_law_again(_law_passes)", node.lineno))
        return node

    def visit_For(self, node: ast.For) -> ast.AST:
        """A range is counted whole beforehand, but a list may grow meanwhile."""
        node.iter = _as_tuple(node.iter)
        return self.generic_visit(node) if _is_range(node.iter) else self.visit_While(node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        node.iter = _as_tuple(node.iter)
        if not _is_range(node.iter):
            node.ifs.insert(0, ast.parse("_law_again(_law_passes) is None", mode="eval").body)
        return self.generic_visit(node)

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        return self.generic_visit(ast.ListComp(node.elt, node.generators))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = getattr(node.func, "id", "")
        if name in self._functions:
            node.args.insert(0, _PASSES)
        elif name == "range":
            return _call("_law_counted", _PASSES, node)
        elif name in ("tuple", "list"):
            return node.args[0]
        match name, node.args:
            case "float", [ast.Constant(str(text))]:
                return ast.Constant(float(text))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """A slice of the state is a copy on the board, and would be a view in compiled code."""
        self.generic_visit(node)
        if not _is_name(node.value, self._state) or not isinstance(node.slice, ast.Slice):
            return node
        if self._function == "control":  # elsewhere that name may stand for something else
            with contextlib.suppress(ValueError, TypeError):  # bounds that are not plain numbers
                parts = (node.slice.lower, node.slice.upper, node.slice.step)
                bounds: Any = [part and ast.literal_eval(part) for part in parts]
                chosen = range(self._states)[slice(*bounds)]
                items: Any = [ast.Subscript(node.value, ast.Constant(index)) for index in chosen]
                return ast.Tuple(items, ast.Load())
        item = ast.Name("_law_item", ast.Load())
        return ast.ListComp(item, [ast.comprehension(item, node, [], 0)])

    def visit_List(self, node: ast.List) -> ast.AST:
        """numba takes no list as a constant, and no float into a list of whole numbers."""
        self.generic_visit(node)
        if not self._function:
            return ast.Tuple(node.elts, node.ctx)
        _make_floats(node)
        return node


def _make_floats(node: Any) -> None:
    match node:
        case ast.Constant(int(value)) if not isinstance(value, bool):
            node.value = float(value)
        case ast.UnaryOp(ast.USub(), inner):
            _make_floats(inner)
        case ast.Tuple(parts) | ast.List(parts):
            for part in parts:
                _make_floats(part)
