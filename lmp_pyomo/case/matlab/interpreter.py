"""Run the subset of MATLAB that case files use. Any other statement is refused by its line."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lmp_pyomo.case.matlab import limits
from lmp_pyomo.case.matlab.expressions import Evaluator
from lmp_pyomo.case.matlab.lexer import CodeError, Token, tokenize
from lmp_pyomo.case.matlab.matrices import Struct, Value, as_matrix, scalar
from lmp_pyomo.errors import CaseError

Constants = Mapping[str, int]
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_BRANCHES = ("else", "elseif")
_SEPARATORS = (";", ",", "\n")


class Library(NamedTuple):
    """The functions that a file may call beyond MATLAB's own, by name and by form of call."""

    unpacked: Mapping[str, Constants]  # [A, B] = f gives the constants in order
    scripts: Mapping[str, Constants]  # f alone makes a variable of each constant
    structs: Mapping[str, Constants]  # c = f gives the constants as fields
    functions: Mapping[str, Callable[[list[Value]], Value]]  # x = f(a, b)


def run_code(text: str, source: str, library: Library) -> tuple[Struct, list[str]]:
    """Run a file's text; return the variables that it leaves, and its function's output names."""
    interpreter = None
    try:
        interpreter = _Interpreter(tokenize(text), library)
        with np.errstate(all="ignore"):
            outputs = interpreter.run()
    except CodeError as error:
        line = error.line or (interpreter.line if interpreter else 1)
        raise CaseError(f"{source}, line {line}: {error}") from None
    return interpreter.variables, outputs


def _to_struct(constants: Constants) -> Struct:
    return {name: scalar(float(number)) for name, number in constants.items()}


class _Interpreter(Evaluator):
    def __init__(self, tokens: Iterator[Token], library: Library) -> None:
        super().__init__(tokens)
        self._library = library

    def run(self) -> list[str]:
        self._pass_separators()
        outputs = self._read_signature() if self._word() == "function" else []
        stop = self._run_block(0)
        if stop in _ENDS and outputs:
            self._pass_separators()
            if self.token.kind != "eof" and self._word() != "function":
                raise CodeError("code follows the end of the function", self.token.line)
        elif stop not in ("eof", "return") and not (stop == "function" and outputs):
            raise CodeError(f"unexpected {stop}")
        return outputs

    def _word(self) -> str:
        """Return the current token if it is a name, and otherwise ""."""
        return self.token.value if self.token.kind == "name" else ""

    def _pass_separators(self) -> None:
        while self.token.kind in _SEPARATORS:
            self.take()

    def _read_signature(self) -> list[str]:
        self.take()
        outputs = self._read_names() if self.accept("[") else [self.take("name").value]
        self.take("=")
        # People name the function after the file, with hyphens and all.
        while self.token.kind not in ("(", "eof", *_SEPARATORS):
            self.take()
        if self.accept("(") and not self.accept(")"):
            raise CodeError("a case function cannot take arguments")
        return outputs

    def _read_names(self) -> list[str]:
        names = []
        while not self.accept("]"):
            names.append("~" if self.accept("~") else self.take("name").value)
            self.accept(",")
        return names

    def _run_block(self, depth: int) -> str:
        """Run statements up to a word that ends the block, and return that word."""
        if depth > limits.NESTING:
            raise CodeError(f"`if` blocks nest deeper than the limit of {limits.NESTING}")
        while True:
            self._pass_separators()
            if self.token.kind == "eof":
                return "eof"
            word = self._word()
            if word in (*_ENDS, *_BRANCHES, "return", "function"):
                return self.take().value
            if word != "if":
                self._run_statement()
            elif self._run_if(depth) == "return":
                return "return"

    def _run_if(self, depth: int) -> str:
        line, word, done = self.take().line, "if", False
        while word in ("if", *_BRANCHES):
            if not done and (word == "else" or self._test_condition()):
                word, done = self._run_block(depth + 1), True
            else:
                word = self._skip_branch()
        if word not in (*_ENDS, "return"):
            raise CodeError("this `if` has no `end`", line)
        return word

    def _test_condition(self) -> bool:
        condition = as_matrix(self.expression())
        self.operations.charge(condition.size)
        if np.isnan(condition).any():
            raise CodeError("the condition is NaN")
        return bool(condition.size and condition.all())

    def _skip_branch(self) -> str:
        """Pass over a branch that is not taken, whatever code it holds."""
        blocks = brackets = 0
        while self.token.kind != "eof":
            word, kind = self._word(), self.take().kind
            brackets += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            if not brackets:
                if not blocks and word in (*_ENDS, *_BRANCHES):
                    return word
                blocks += (word in _OPENERS) - (word in _ENDS)
        return "eof"

    def _run_statement(self) -> None:
        if self.accept("["):
            self._unpack()
        elif self._word() in self._library.scripts:
            self.variables |= _to_struct(self._library.scripts[self._bare_call()])
        elif self._word() in _OPENERS:
            raise CodeError(f"`{self.take().value}` is not supported in a case file")
        else:
            self._assign()
        if self.token.kind not in ("eof", *_SEPARATORS):
            raise self.unexpected()

    def _bare_call(self) -> str:
        name = self.take("name").value
        if self.accept("("):
            self.take(")")
        return name

    def _unpack(self) -> None:
        names = self._read_names()
        self.take("=")
        known = self._library.unpacked
        if self._word() not in known:
            raise CodeError(
                f"only {', '.join(known)} can give several values, not {self.token.value}"
            )
        function = self._bare_call()
        if len(names) > len(known[function]):
            raise CodeError(f"{function} gives only {len(known[function])} values")
        self.variables.update(zip(names, _to_struct(known[function]).values()))

    def _assign(self) -> None:
        path = [self.take("name").value]
        while self.accept("."):
            path.append(self.take("name").value)
        if len(path) > limits.NESTING:
            raise CodeError(f"structs nest deeper than the limit of {limits.NESTING}")
        indices, target = None, self._find_struct(path, create=False).get(path[-1])
        if self.token.kind == "(" and target is not None:
            indices = self.arguments(as_matrix(target))
        if not self.accept("="):
            raise CodeError(
                f"cannot follow the statement that starts with {'.'.join(path)}: "
                "only assignments to numbers, matrices and texts are read"
            )
        deleting = self.token.kind == "[" and self.ahead.kind == "]"
        if self._word() in self._library.structs:
            value: Value = _to_struct(self._library.structs[self._bare_call()])
        elif self._word() in self._library.functions:
            value = self.copy(self._library.functions[self.take().value](self.arguments()))
        else:
            value = self.copy(self.expression(), len(path))
        if indices is not None and deleting and not as_matrix(value).size:
            value = self.operations.delete(target, indices)
        elif indices is not None:
            value = self.operations.put(target, indices, value)
        self._find_struct(path, create=True)[path[-1]] = value

    def _find_struct(self, path: list[str], create: bool) -> Struct:
        """Find the struct that holds the last name of a path such as mpc.bus."""
        holder = self.variables
        for name in path[:-1]:
            inner = holder.setdefault(name, {}) if create else holder.get(name, {})
            if not isinstance(inner, dict):
                raise CodeError(f"{name} is not a struct")
            holder = inner
        return holder
