"""Split the text of a MATLAB file into tokens."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lmp_pyomo.case.matlab import limits


class CodeError(Exception):
    """A fault in a case file's code; `line` is 0 where the caller knows it better."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "row", "\n", "eof", or the operator itself
    value: Any
    line: int
    spaced: bool  # inside brackets, [1 -2] is two numbers and [1 - 2] is one


_TOKEN = re.compile(
    r"""[ \t\f\xa0]*(?:
        (?P<number>(?:[0-9]+(?:\.(?!\.\.|[*/^'])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<comment>[%\#][^\n]*)
      | (?P<continued>\.\.\.[^\n]*\n?)
      | (?P<operator>\.[*/^']|[=~!<>]=|&&|\|\||[\s\S])
      | (?P<eof>\Z)
    )""",
    re.VERBOSE,
)
_TEXT = {q: re.compile(f"{q}([^{q}\n]*(?:{q}{q}[^{q}\n]*)*){q}") for q in "'\""}
_ROW = re.compile(r"([-+0-9.eEInfNa, \t]+)(?:;[ \t]*\n?|\n|(?=[\]%]))")
_NAME_ROW = re.compile(r"[ \t]*'([^'\n]*)'[ \t]*(?:;[ \t]*\n?|\n)")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = {"number", "name", ")", "]", "}", "'", ".'"}


def tokenize(text: str) -> Iterator[Token]:
    """Yield the tokens of a text, comments left out, and then "eof" for ever.

    A row of plain numbers or of one plain text, the bulk of a case, is one token.
    """
    text = _without_block_comments(text.replace("\r\n", "\n").replace("\r", "\n"))
    at, line, last, continued = 0, 1, "\n", False
    brackets: list[tuple[str, int]] = []
    while True:
        inside = brackets[-1][0] if brackets else ""
        if inside == "[" and last in ("[", ";", "\n"):
            while (row := _ROW.match(text, at)) and (numbers := _parse_row(row[1])):
                yield Token("row", numbers, line, True)
                at = row.end()
                line += text[at - 1] == "\n"
        elif inside == "{" and last in ("{", ";", "\n"):
            while row := _NAME_ROW.match(text, at):
                yield Token("row", [row[1]], line, True)
                at = row.end()
                line += text[at - 1] == "\n"
        match = _TOKEN.match(text, at)
        assert match and match.lastgroup
        kind, word = match.lastgroup, match[match.lastgroup]
        spaced, at = continued or match.start(kind) > at, match.end()
        value: Any = word
        continued = kind == "continued"
        if kind in ("comment", "continued"):
            line += word.endswith("\n")
            continue
        if kind == "eof" and brackets:
            raise CodeError(f"this {inside} is never closed", brackets[-1][1])
        if kind == "number":
            value = float(word.lower().replace("d", "e"))
        elif word == '"' or (
            word == "'" and (last not in _VALUE_ENDS or (spaced and inside in ("[", "{")))
        ):
            quoted = _TEXT[word].match(text, at - 1)
            if not quoted:
                raise CodeError(f"a text that starts with {word} is not closed", line)
            kind, value, at = "text", quoted[1].replace(word * 2, word), quoted.end()
        elif kind == "operator":
            kind = word.replace("!", "~")
            _track_brackets(brackets, word, line)
        yield Token(kind, value, line, spaced)
        last = kind
        line += kind == "\n"


def _parse_row(row: str) -> list[float]:
    try:
        return list(map(float, row.replace(",", " ").split()))
    except ValueError:  # such as 1 - 2, which the parser takes token by token
        return []


def _track_brackets(brackets: list[tuple[str, int]], word: str, line: int) -> None:
    if word in _CLOSERS:
        brackets.append((word, line))
        if len(brackets) > limits.NESTING:
            raise CodeError(f"brackets nest deeper than the limit of {limits.NESTING}", line)
    elif word in (")", "]", "}") and (not brackets or _CLOSERS[brackets.pop()[0]] != word):
        raise CodeError(f"this {word} matches no opening bracket", line)


def _without_block_comments(text: str) -> str:
    """Blank the lines from %{ to %}, keeping the line count."""
    if "%{" not in text and "#{" not in text:
        return text
    parts, depth, at = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                parts.append(text[at : mark.start()])
                at = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                parts.append("\n" * text.count("\n", at, mark.end()))
                at = mark.end()
    if depth:
        raise CodeError("this block comment is never closed", text.count("\n", 0, at) + 1)
    return "".join([*parts, text[at:]])
