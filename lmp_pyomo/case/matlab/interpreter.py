"""Run the subset of MATLAB that case files use. Any other statement is refused by its line."""

from typing import Any

import numpy as np

from lmp_pyomo.case.matlab import limits
from lmp_pyomo.case.matlab.expressions import Expressions
from lmp_pyomo.case.matlab.lexer import CodeError, tokenize
from lmp_pyomo.case.matlab.matrices import matrix, scalar
from lmp_pyomo.errors import CaseError


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's idx_* functions returns, in order.
_INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_DCLINE = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_BRANCHES = ("else", "elseif")
_SEPARATORS = (";", ",", "\n")


def run(text: str, source: str) -> tuple[dict[str, Any], list[str]]:
    """The variables that a file leaves, and the names that its function returns."""
    program = None
    try:
        program = _Program(tokenize(text))
        with np.errstate(all="ignore"):
            outputs = program.run()
    except CodeError as error:
        line = error.line or (program.line if program else 1)
        raise CaseError(f"{source}, line {line}: {error}") from None
    return program.variables, outputs


class _Program(Expressions):
    def run(self) -> list[str]:
        self._pass_separators()
        outputs = self._header() if self._word() == "function" else []
        stop = self._block(0)
        if stop in _ENDS and outputs:
            self._pass_separators()
            if self.token.kind != "eof" and self._word() != "function":
                raise CodeError("code follows the end of the function", self.token.line)
        elif stop not in ("eof", "return") and not (stop == "function" and outputs):
            raise CodeError(f"unexpected {stop}")
        return outputs

    def _word(self) -> str:
        return self.token.value if self.token.kind == "name" else ""

    def _pass_separators(self) -> None:
        while self.token.kind in _SEPARATORS:
            self.take()

    def _header(self) -> list[str]:
        self.take()
        outputs = self._names() if self.accept("[") else [self.take("name").value]
        self.take("=")
        # People name the function after the file, with hyphens and all.
        while self.token.kind not in ("(", "eof", *_SEPARATORS):
            self.take()
        if self.accept("(") and not self.accept(")"):
            raise CodeError("a case function cannot take arguments")
        return outputs

    def _names(self) -> list[str]:
        names = []
        while not self.accept("]"):
            names.append("~" if self.accept("~") else self.take("name").value)
            self.accept(",")
        return names

    def _block(self, depth: int) -> str:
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
                self._statement()
            elif self._conditional(depth) == "return":
                return "return"

    def _conditional(self, depth: int) -> str:
        line, word, done = self.take().line, "if", False
        while word in ("if", *_BRANCHES):
            if not done and (word == "else" or self._holds()):
                word, done = self._block(depth + 1), True
            else:
                word = self._skip()
        if word not in (*_ENDS, "return"):
            raise CodeError("this `if` has no `end`", line)
        return word

    def _holds(self) -> bool:
        condition = matrix(self.expression())
        self.arrays.charge(condition.size)
        if np.isnan(condition).any():
            raise CodeError("the condition is NaN")
        return bool(condition.size and condition.all())

    def _skip(self) -> str:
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

    def _statement(self) -> None:
        if self.accept("["):
            self._unpack()
        elif self._word() == "define_constants":
            self._bare_call()
            for names in _INDICES.values():
                self.variables |= {name: scalar(float(value)) for name, value in names.items()}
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
        names = self._names()
        self.take("=")
        if self._word() not in _INDICES:
            raise CodeError(
                f"only {', '.join(_INDICES)} can give several values, not {self.token.value}"
            )
        function = self._bare_call()
        if len(names) > len(_INDICES[function]):
            raise CodeError(f"{function} gives only {len(_INDICES[function])} values")
        for name, value in zip(names, _INDICES[function].values()):
            self.variables[name] = scalar(float(value))

    def _assign(self) -> None:
        path = [self.take("name").value]
        while self.accept("."):
            path.append(self.take("name").value)
        if len(path) > limits.NESTING:
            raise CodeError(f"structs nest deeper than the limit of {limits.NESTING}")
        indices, target = None, self._holder(path, create=False).get(path[-1])
        if self.token.kind == "(" and target is not None:
            indices = self.arguments(matrix(target))
        if not self.accept("="):
            raise CodeError(
                f"cannot follow the statement that starts with {'.'.join(path)}: "
                "only assignments to numbers, matrices and texts are read"
            )
        deleting = self.token.kind == "[" and self.ahead.kind == "]"
        if self._word() == "idx_dcline":
            self._bare_call()
            value: Any = {name: scalar(float(number)) for name, number in _DCLINE.items()}
        elif self._word() == "toggle_dcline":
            value = self._toggle_dcline()
        else:
            value = self.copy(self.expression(), len(path))
        if indices is not None and deleting and not matrix(value).size:
            value = self.arrays.delete(target, indices)
        elif indices is not None:
            value = self.arrays.put(target, indices, value)
        self._holder(path, create=True)[path[-1]] = value

    def _toggle_dcline(self) -> Any:
        self.take()
        mpc, *state = self.arguments() or [None]
        if len(state) != 1 or not isinstance(state[0], str) or state[0] != "on":
            raise CodeError("HVDC links are always modelled: toggle_dcline can only be 'on'")
        return self.copy(mpc)

    def _holder(self, path: list[str], create: bool) -> dict[str, Any]:
        holder = self.variables
        for name in path[:-1]:
            holder = holder.setdefault(name, {}) if create else holder.get(name, {})
            if not isinstance(holder, dict):
                raise CodeError(f"{name} is not a struct")
        return holder
