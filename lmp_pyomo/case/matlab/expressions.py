"""Evaluate MATLAB expressions as they are parsed."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lmp_pyomo.case.matlab import limits, matrices
from lmp_pyomo.case.matlab.lexer import CodeError, Token
from lmp_pyomo.case.matlab.matrices import MatrixOperations, Struct, Value, as_matrix, scalar
from lmp_pyomo.files.cells import quote

_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./")
_RANK = {operator: rank for rank, level in enumerate(_LEVELS) for operator in level.split()}
_SIGNS = ("+", "-", "~")


class Evaluator:
    """A cursor over tokens, with the variables that they can refer to."""

    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens = tokens
        self._waiting: deque[Token] = deque()
        self.token, self.ahead = next(tokens), next(tokens)
        self.line = 1  # of the token last taken
        self.variables: Struct = {}
        self.operations = MatrixOperations()
        self._in_brackets = False  # directly inside [] or {}, where spaces part the elements
        self._ends: list[int] = []  # what `end` means in each open index
        self._depth = 0

    def take(self, kind: str | None = None) -> Token:
        token = self.token
        if kind not in (None, token.kind):
            raise self.unexpected()
        self.line, self.token = token.line, self.ahead
        self.ahead = self._read()
        return token

    def _read(self) -> Token:
        return self._waiting.popleft() if self._waiting else next(self._tokens)

    def accept(self, kind: str) -> bool:
        return self.token.kind == kind and bool(self.take())

    def unexpected(self) -> CodeError:
        words = {"\n": "end of line", "eof": "end of file", "row": "row"}
        word = words.get(self.token.kind) or quote(self.token.value)
        return CodeError(f"unexpected {word}", self.token.line)

    def expression(self, lowest: int = 0) -> Value:
        # Brackets and operators of rising rank each take a level of Python's stack.
        self._depth += 1
        if self._depth > 3 * limits.NESTING:
            raise CodeError("this expression is nested too deeply")
        value = self._signed(powers=True)
        while (rank := _RANK.get(self.token.kind, -1)) >= lowest and not self._starts_element():
            operator = self.take().kind
            if operator == ":":
                parts = [value, self.expression(rank + 1)]
                while self.accept(":"):
                    parts.append(self.expression(rank + 1))
                value = self.operations.range(parts)
            else:
                value = self.operations.binary(operator, value, self.expression(rank + 1))
        self._depth -= 1
        return value

    def _starts_element(self) -> bool:
        if not (self._in_brackets and self.token.spaced):
            return False
        return self.token.kind == "(" or (self.token.kind in _SIGNS and not self.ahead.spaced)

    def _signed(self, powers: bool) -> Value:
        signs = []
        while self.token.kind in _SIGNS:
            signs.append(self.take().kind)
        value = self._operand()
        while powers and self.token.kind in ("^", ".^", "'", ".'"):
            operator = self.take().kind
            if "^" in operator:
                value = self.operations.binary(operator, value, self._signed(powers=False))
            elif isinstance(value, list):
                self.operations.charge(sum(map(len, value)))
                value = [list(column) for column in zip(*value)]
            else:
                value = as_matrix(value).T
        for sign in reversed(signs):
            value = self.operations.unary(sign, value)
        return value

    def _operand(self) -> Value:
        kind = self.token.kind
        if kind not in ("number", "text", "name", "(", "[", "{"):
            raise self.unexpected()
        value = self.take().value
        if kind == "name":
            return self._named(value)
        if kind in ("number", "text"):
            return scalar(value) if kind == "number" else value
        outer, self._in_brackets = self._in_brackets, kind != "("
        if kind == "(":
            value = self.expression()
            self.take(")")
        else:
            value = self._matrix() if kind == "[" else self._cells()
        self._in_brackets = outer
        return value

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return scalar(float(self._ends[-1]))
        if name not in self.variables:
            if name in matrices.CONSTANTS:
                return scalar(matrices.CONSTANTS[name])
            if name in matrices.FUNCTIONS:
                return self.operations.call(name, self.arguments())
            raise CodeError(f"{name} is neither a variable nor a function that this reader knows")
        value = self.variables[name]
        while self.accept("."):
            field = self.take("name").value
            if not isinstance(value, dict) or field not in value:
                raise CodeError(f"{name} has no field {field}")
            name, value = f"{name}.{field}", value[field]
        if self.token.kind == "(" and not self._starts_element():
            return self.operations.get(value, self.arguments(as_matrix(value)))
        return value

    def arguments(self, indexed: np.ndarray | None = None) -> list[Any]:
        """Read the values in parentheses: a function's arguments, or indices into `indexed`."""
        self.take("(")
        outer, self._in_brackets = self._in_brackets, False
        values: list[Any] = []
        while not self.accept(")"):
            if values:
                self.take(",")
            if indexed is None:
                values.append(self.expression())
            elif self.token.kind == ":" and self.ahead.kind in (",", ")"):
                self.take()
                values.append(matrices.ALL)
            else:
                # A(end) is the last cell, and A(end, 1) is in the last row.
                lone = not values and self._lone_index()
                self._ends.append(indexed.size if lone else indexed.shape[bool(values)])
                values.append(self.expression())
                self._ends.pop()
        self._in_brackets = outer
        return values

    def _lone_index(self) -> bool:
        """Whether the parenthesis that has just opened holds a single index."""
        seen, depth = [self.token, self.ahead], 0
        for token in seen:  # grows as it is read
            depth += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
            if depth < 0 or (depth == 0 and token.kind == ","):
                break
            if token is seen[-1]:
                seen.append(self._read())
        self._waiting.extendleft(reversed(seen[2:]))
        return depth < 0

    def _rows(self, closer: str) -> Iterator[tuple[int, list[Any], bool]]:
        """Yield each row's line and elements, and whether it came as one token."""
        while not self.accept(closer):
            line = self.token.line
            row: list[Any] = []
            if self.token.kind == "row":
                yield line, self.take().value, True
                continue
            while self.token.kind not in (";", "\n", closer):
                if row and not self.accept(",") and not self.token.spaced:
                    raise self.unexpected()
                if self.token.kind not in (";", "\n", closer):
                    row.append(self.expression())
            if row:
                yield line, row, False
            if self.token.kind != closer:
                self.take()

    def _matrix(self) -> Value:
        blocks: list[Any] = []  # arrays, and lists of plain rows
        widths: list[int] = []
        lines: list[int] = []
        texts: dict[int, str] = {}
        for line, row, plain in self._rows("]"):
            if plain:
                if not (blocks and isinstance(blocks[-1], list)):
                    blocks.append([])
                blocks[-1].append(row)
                self.operations.charge(len(row))
            elif any(isinstance(part, str) for part in row):
                texts[len(lines)] = self.operations.join_text(row)
                lines.append(line)
                continue
            elif (block := self.operations.join(row)).size:
                blocks.append(block)
            else:
                continue
            widths.append(len(row) if plain else block.shape[1])
            lines.append(line)
        if texts:  # MATLAB makes characters of all of it; several rows are kept as a cell array
            rows: list[list[Value]] = [[texts.get(n, "")] for n in range(len(lines))]
            return rows if len(rows) > 1 else texts[0]
        _check_widths(widths, lines)
        self.operations.charge(sum(map(len, blocks)), widths[0] if widths else 0)
        return np.vstack(blocks) if blocks else np.zeros((0, 0))

    def _cells(self) -> list[list[Value]]:
        rows, lines = [], []
        for line, row, _ in self._rows("}"):
            if any(isinstance(cell, dict | list) for cell in row):
                raise CodeError("a cell array can hold only texts and numbers", line)
            rows.append([self.copy(cell) for cell in row])
            lines.append(line)
        _check_widths([len(row) for row in rows], lines)
        return rows

    def copy(self, value: Value, depth: int = 0) -> Value:
        """Copy a value, so that later assignments to the original leave the copy alone."""
        if isinstance(value, np.ndarray):
            self.operations.charge(value.size)
            return value.copy()
        if not isinstance(value, dict):
            return value  # texts and cell arrays are never changed in place
        if depth > limits.NESTING:
            raise CodeError(f"structs nest deeper than the limit of {limits.NESTING}")
        self.operations.charge(1000 * (1 + len(value)))  # a field costs far more than a cell
        return {field: self.copy(part, depth + 1) for field, part in value.items()}


def _check_widths(widths: list[int], lines: list[int]) -> None:
    if len(set(widths)) > 1:
        usual = Counter(widths).most_common(1)[0][0]
        width, line = next(pair for pair in zip(widths, lines) if pair[0] != usual)
        raise CodeError(f"this row has {width} values, where others have {usual}", line)
