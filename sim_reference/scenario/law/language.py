"""The part of Python that a law may use: what MicroPython and numba both run, and run alike.

It reaches nothing but numbers: no file, no pin, no other module.
"""

import ast
import difflib
from collections.abc import Iterable, Sequence

from flight_sw.control.law_call import Now

Problem = tuple[int, str]  # a line or 0, and what is wrong there

DECLARATIONS = ("ACTUATOR", "PARAMETERS", "STATE")
MODULES = {
    "math": (
        *("acos", "asin", "atan", "atan2", "ceil", "copysign", "cos", "cosh", "degrees", "e"),
        *("exp", "fabs", "floor", "inf", "isfinite", "isinf", "isnan", "log", "log10", "nan"),
        *("pi", "pow", "radians", "sin", "sinh", "sqrt", "tan", "tanh", "trunc"),
    ),
    "flight_sw.vectors": ("add", "cross", "dot", "norm", "scale", "sub"),
}
ANNOTATION_MODULES = ("__future__", "typing")  # left out of the program, as annotations are
BUILTINS = (
    *("abs", "bool", "enumerate", "float", "int", "len", "max", "min", "range", "round", "sum"),
    "zip",
)
_ERRORS = ("ArithmeticError", "Exception", "RuntimeError", "ValueError", "ZeroDivisionError")
_STATEMENTS = (
    *(ast.Assign, ast.AugAssign, ast.AnnAssign, ast.Return, ast.If, ast.For, ast.While),
    *(ast.Break, ast.Continue, ast.Pass, ast.Expr),
)
_EXPRESSIONS = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Tuple, ast.List),
    *(ast.ListComp, ast.GeneratorExp, ast.Slice),
)
_VECTOR_FUNCTIONS = ("add", "cross", "scale", "sub")  # those that return one
_VECTOR_INPUTS = ("rate", "field", "error", "target_rate", "wheel_momentum")
_SIGN = "for a sign, use math.copysign(1, x)"
_KEEP = "keep values between calls in `state`"
_WHY_NOT: dict[type[ast.AST], str] = {
    ast.ClassDef: "a class is not allowed; use functions",
    ast.FunctionDef: "a function inside another is not allowed; define it at the top level",
    ast.Lambda: "lambda is not allowed; define a function",
    ast.Global: f"global is not allowed; {_KEEP}",
    ast.Try: "try is not allowed; test for the case with if",
    ast.Dict: "a dictionary is not allowed; use a tuple",
    ast.Starred: "unpacking with * is not allowed; index each part",
    ast.Import: "an import belongs at the top of the file",
    ast.ImportFrom: "an import belongs at the top of the file",
    ast.JoinedStr: "text is not allowed; a law works with numbers",
}


def hint(word: str, known: Iterable[str], otherwise: str) -> str:
    close = difflib.get_close_matches(word, list(known), 1, 0.7)
    return f"did you mean {close[0]}?" if close else otherwise


def is_left_out(node: ast.stmt) -> bool:
    """Whether a statement at the top level is no part of the program."""
    match node:
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name in DECLARATIONS
        case ast.ImportFrom(module):
            return module in ANNOTATION_MODULES
        case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")])):
            return not node.orelse
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def problems_in(tree: ast.Module, parameters: Sequence[str], state: Sequence[str]) -> list[Problem]:
    return _Checker(tree, parameters, state).problems


class _Checker:
    def __init__(self, tree: ast.Module, parameters: Sequence[str], state: Sequence[str]) -> None:
        self.problems: list[Problem] = []
        self._parameters, self._state = parameters, state
        body = [node for node in tree.body if not is_left_out(node)]
        self._functions = {n.name: n for n in body if isinstance(n, ast.FunctionDef)}
        self._calls: dict[str, list[tuple[str, int]]] = {name: [] for name in self._functions}
        self._modules: dict[str, str] = {}
        self._imported: set[str] = set()
        self._constants: set[str] = set()
        self._function, self._locals, self._vectors = "", set[str](), set[str]()
        control = self._functions.get("control")
        self._roles = [argument.arg for argument in control.args.args] if control else []
        if len(self._roles) != 3:
            self.problems.append((control.lineno if control else 0, _NEEDS_CONTROL))
            self._roles = ["now", "p", "state"]
        for node in body:
            self._top_level(node)
        for function in self._functions.values():
            self._define(function)
        self._refuse_recursion()

    def _refuse(self, node: ast.AST, text: str) -> None:
        self.problems.append((getattr(node, "lineno", 0), text))

    def _declare(self, node: ast.AST, name: str) -> None:
        if name.startswith(("_law", "__")) or not name.isascii():
            self._refuse(node, f"the name {name} is not allowed: it is reserved, or not in ASCII")

    def _top_level(self, node: ast.stmt) -> None:
        match node:
            case ast.Import(names):
                for alias in names:
                    self._import_module(node, alias.name, alias.asname or alias.name)
            case ast.ImportFrom(module, names, level) if module in MODULES and not level:
                for alias in names:
                    self._member(node, module, alias.name)
                    self._declare(node, alias.asname or alias.name)
                    self._imported.add(alias.asname or alias.name)
            case ast.ImportFrom(module, names, level):
                for alias in names:
                    whole = f"{'.' * level}{module or ''}.{alias.name}"
                    self._import_module(node, whole, alias.asname or alias.name)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, value) if value:
                self._check(value)
                for name in target.elts if isinstance(target, ast.Tuple) else [target]:
                    if isinstance(name, ast.Name) and name.id not in self._functions:
                        self._declare(node, name.id)
                        self._constants.add(name.id)
                    else:
                        self._refuse(node, "a constant needs a name of its own")
            case ast.FunctionDef(name):
                self._declare(node, name)
                if self._functions[name] is not node:
                    self._refuse(node, f"{name} is defined twice")
            case _:
                text = "only imports, constants and functions may stand at the top level"
                self._refuse(node, _WHY_NOT.get(type(node), text))

    def _import_module(self, node: ast.stmt, module: str, name: str) -> None:
        self._declare(node, name)
        if module in MODULES and "." not in name:
            self._modules[name] = module
        else:
            self._imported.add(name)
            text = "a law may use `import math` and `from flight_sw.vectors import ...`"
            self._refuse(node, f"{module} cannot be imported: {text}")

    def _member(self, node: ast.AST, module: str, name: str) -> None:
        if name not in MODULES[module]:
            known = hint(name, MODULES[module], f"there are {', '.join(MODULES[module])}")
            advice = _SIGN if name == "sign" else known
            self._refuse(node, f"{module}.{name} is not available to a law; {advice}")

    def _define(self, function: ast.FunctionDef) -> None:
        taken = function.args
        if function.decorator_list or taken.vararg or taken.kwarg or taken.kwonlyargs:
            self._refuse(function, "a function takes plain arguments, and no decorator")
        self._function, self._locals, self._vectors = "", set(), set()
        for default in taken.defaults:
            self._check(default)
        self._function = function.name
        self._locals = {argument.arg for argument in (*taken.posonlyargs, *taken.args)}
        for name in self._locals:
            self._declare(function, name)
        for node in ast.walk(function):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._declare(node, node.id)
                self._locals.add(node.id)
            if (
                isinstance(node, ast.AugAssign)
                and getattr(node.target, "id", "") in self._constants
            ):
                self._refuse(node, f"a constant cannot be changed; {_KEEP}")
        for statement in function.body:
            self._check(statement)

    def _check(self, node: ast.AST | None) -> None:
        self._check_vectors(node)
        match node:
            case None | ast.Expr(ast.Constant()) | ast.Constant(int() | float()):
                if isinstance(node, ast.Constant) and type(node.value) is int and node.value >> 62:
                    self._refuse(node, "this whole number is too large; write it as a float")
            case ast.Constant():
                self._refuse(node, f"{node.value!r:.30} is not allowed; a law works with numbers")
            case ast.Expr(ast.Call(ast.Attribute(ast.Name() as items, "append"), [item], [])):
                self._check_all([items, item])
            case ast.AnnAssign(target, _, value):
                self._check_all([target, value])
            case ast.Assert(test, ast.Constant() | None):
                self._check(test)
            case ast.Raise(ast.Name(name) | ast.Call(ast.Name(name), [] | [ast.Constant()], [])):
                if name not in _ERRORS:
                    self._refuse(node, f"a law may raise {', '.join(_ERRORS)}, but not {name}")
            case ast.Raise() | ast.Assert():
                self._refuse(node, 'an error takes one fixed text: raise ValueError("too fast")')
            case ast.Name():
                self._name(node)
            case ast.Attribute():
                self._attribute(node)
            case ast.Subscript(ast.Name(owner), ast.Constant(str(key))):
                read = f"{owner}[0], {owner}[1] …" if owner == self._roles[2] else f"{owner}.{key}"
                self._refuse(node, f"{owner} is not a dictionary; write {read:.60}")
            case ast.Subscript():
                self._subscript(node)
            case ast.Call():
                self._call(node)
            case ast.ListComp() | ast.GeneratorExp() if not self._function:
                self._refuse(node, "a constant cannot be made by a loop; write it out")
            case ast.stmt() | ast.expr() if not isinstance(node, _STATEMENTS + _EXPRESSIONS):
                usual = f"`{ast.unparse(node).splitlines()[0]:.40}` is not allowed in a law"
                self._refuse(node, _WHY_NOT.get(type(node), usual))
            case _:
                self._check_all(ast.iter_child_nodes(node))

    def _check_vectors(self, node: ast.AST | None) -> None:
        """Refuses what Python would run without an error, but not as mathematics reads it."""
        match node:
            case ast.Assign([ast.Name(name)], value):
                others = self._vectors - {name}
                self._vectors = others | {name} if self._is_vector(value) else others
            case ast.BinOp(left, ast.Add(), right) | ast.AugAssign(left, ast.Add(), right):
                if self._is_vector(left) and self._is_vector(right):
                    self._refuse(node, "+ would join two vectors end to end; use add(a, b)")
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments):
                quaternion = any(getattr(each, "attr", "") == "attitude" for each in arguments)
                if quaternion and self._is_library(name, MODULES["flight_sw.vectors"]):
                    text = "the attitude has four parts; its vector part is attitude[1:4]"
                    self._refuse(node, f"{name} takes vectors of three, but {text}")

    def _is_vector(self, node: ast.expr) -> bool:
        """As far as the text shows it."""
        match node:
            case ast.Attribute(ast.Name(owner), part):
                return owner == self._roles[0] and part in _VECTOR_INPUTS
            case ast.Call(ast.Name(name) | ast.Attribute(_, name)):
                return self._is_library(name, _VECTOR_FUNCTIONS)
            case ast.Tuple(parts) | ast.List(parts):
                return len(parts) == 3
        return getattr(node, "id", "") in self._vectors

    def _is_library(self, name: str, names: Sequence[str]) -> bool:
        return name in names and name not in self._functions

    def _check_all(self, nodes: Iterable[ast.AST | None]) -> None:
        for node in nodes:
            self._check(node)

    def _name(self, node: ast.Name) -> None:
        name, values = node.id, self._locals | self._constants | self._imported
        if name in values:
            return
        if name in self._functions or name in BUILTINS or name in self._modules:
            self._refuse(node, f"{name} cannot be passed around or kept in a variable")
        elif name in self._parameters or name in DECLARATIONS:
            self._refuse(node, f"{name} is not known here; a parameter is read as p.NAME")
        else:
            self._refuse(node, f"{name} is not defined; {hint(name, values, 'check its spelling')}")

    def _attribute(self, node: ast.Attribute) -> None:
        owner = node.value.id if isinstance(node.value, ast.Name) else ""
        if isinstance(node.ctx, ast.Store):
            self._refuse(node, f"{ast.unparse(node)} cannot be changed; {_KEEP}")
        elif owner in self._modules and owner not in self._locals:
            self._member(node, self._modules[owner], node.attr)
        elif owner not in self._imported:  # whose import has been refused
            before = len(self.problems)
            self._check(node.value)
            roles = {self._roles[0]: Now._fields, self._roles[1]: self._parameters}
            known = roles.get(owner, (*Now._fields, *self._parameters))
            if node.attr not in known and len(self.problems) == before:
                usual = f"there are {', '.join(known)}" if known else "PARAMETERS is empty"
                if owner not in roles:
                    usual = "a vector, and `state`, are read by index, as in [0]"
                text = f"{ast.unparse(node):.60} does not exist; {hint(node.attr, known, usual)}"
                self._refuse(node, text)

    def _subscript(self, node: ast.Subscript) -> None:
        self._check_all([node.value, node.slice])
        owner, storing = getattr(node.value, "id", ""), isinstance(node.ctx, ast.Store)
        if storing and isinstance(node.slice, ast.Slice):
            self._refuse(node, "a slice cannot be assigned; write state[0], state[1] = a, b")
        elif storing and owner not in self._locals and not isinstance(node.value, ast.Subscript):
            self._refuse(node, f"{ast.unparse(node.value):.40} cannot be changed; {_KEEP}")
        elif owner == self._roles[2] and self._function == "control":
            match node.slice:
                case ast.Constant(int(index)) if index >= len(self._state):
                    text = f"{owner}[{index}] needs {index + 1} names in STATE, which has"
                    self._refuse(node, f"{text} {len(self._state)}")

    def _call(self, node: ast.Call) -> None:
        name = getattr(node.func, "id", "")
        if name in self._locals or name in self._constants:
            self._refuse(node, f"{name} is a variable here, and cannot be called")
        elif name in self._functions or (name == "range" and not self._function):
            if not self._function:
                self._refuse(node, f"a constant cannot call {name}; write its value out")
                return
            self._calls[self._function].append((name, node.lineno))
        elif name == "float" and [type(getattr(a, "value", 0)) for a in node.args] == [str]:
            if ast.literal_eval(node.args[0]).lower().lstrip("+-") not in ("inf", "nan"):
                self._refuse(node, "write the number without quotes")
            return
        elif name == "print":
            self._refuse(node, "print is not allowed; what is kept in `state` is in the telemetry")
            return
        elif name in ("tuple", "list"):
            if [type(each) for each in node.args] not in ([ast.GeneratorExp], [ast.ListComp]):
                self._refuse(node, f"{name}() takes only a comprehension; index each part")
        elif not name:
            self._check(node.func)
        elif name not in BUILTINS and name not in self._imported:
            advice = [f"add `from {m} import {name}`" for m in MODULES if name in MODULES[m]]
            advice += [_SIGN] * (name == "sign")
            advice.append(hint(name, {*self._functions, *self._imported}, _BUILT_IN))
            self._refuse(node, f"{name} is not available; {advice[0]}")
            return
        if any(keyword.arg is None or name not in self._functions for keyword in node.keywords):
            self._refuse(node, "only the law's own functions take arguments by name")
        self._check_all([*node.args, *(keyword.value for keyword in node.keywords)])

    def _refuse_recursion(self) -> None:
        for start, calls in self._calls.items():
            seen, waiting = set(), list(calls)
            while waiting:
                name, line = waiting.pop()
                if name == start:
                    self.problems.append((line, f"{start} calls itself; use a loop"))
                elif name not in seen:
                    seen.add(name)
                    waiting += self._calls[name]


_NEEDS_CONTROL = "needs a function control(now, p, state)"
_BUILT_IN = f"built in are {', '.join(BUILTINS)}"
