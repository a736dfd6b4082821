import random
import warnings
from pathlib import Path

import numpy as np
import pytest

from lmp_pyomo.case import checked
from lmp_pyomo.case.formats.matpower.files import MATPOWER, parse_m
from lmp_pyomo.case.matlab import limits
from lmp_pyomo.case.matlab.interpreter import Library, run_code
from lmp_pyomo.errors import CaseError, LmpWarning

A = "a = [1 2 3; 4 5 6];"
PROGRAMS = [
    ("x = [1 -2, 3 - 4, 5-6 +7]", [[1, -2, -1, -1, 7]]),
    ("x = [1 - 2\n3 ... more\n- 4]", [[-1], [-1]]),
    ("x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2, +-1]", [[-4, 0.5, 64, 7, 2, -1]]),
    ("x = [12/sqrt(9) (1) sin(acos(1)) 1d2 1.e1 .5 -Inf]", [[4, 1, 0, 100, 10, 0.5, -np.inf]]),
    ("x = 2./[1 2].^2", [[2, 0.5]]),
    ("x = [1 2]'; % it's a comment", [[1], [2]]),
    ("x = [1 2 % ];\n%{\n9 9\n%}\n3 4]", [[1, 2], [3, 4]]),
    (A + "x = [a(end, end) a(2, 1) a(3) a(end - 1) a(1, end - 1)]", [[6, 4, 2, 3, 2]]),
    (A + "x = a(:, [1 3]) / 2", [[0.5, 1.5], [2, 3]]),
    (A + "x = a(2, 3:-1:2)", [[6, 5]]),
    (A + "x = a; a(1, 1) = 9; x(:, 2) = []", [[1, 3], [4, 6]]),
    (A + "a(end + 1, :) = 7:9; x = a(a(:, 1) > 1, 2)", [[5], [8]]),
    (A + "a(find(a > 2 & a ~= 5)) = 0; x = a", [[1, 2, 0], [0, 5, 0]]),
    (A + "x = [a(:, 1), zeros(size(a, 1), 1); ones(1, 2)]", [[1, 0], [4, 0], [1, 1]]),
    ("s.t.u = 1; c = s; s.t.u(1, 1) = 2; x = c.t.u", [[1]]),
    ("define_constants; x = [PD RATE_A ANGMIN PF MU_PMAX PC1 COST]", [[3, 6, 12, 14, 22, 11, 5]]),
    ("[~, T, R] = idx_brch; c = idx_dcline; x = [T R c.LOSS1]", [[2, 3, 17]]),
    ("x = 1; if 0\n for k = 1:3, x = f(k(end)); end\n end", [[1]]),
    ("if 0, x = 1; elseif 2 > 1, x = 2; else x = 3; end", [[2]]),
    ("x = 1; if x, return; end\nx = 2", [[1]]),
]


@pytest.mark.parametrize(("code", "value"), PROGRAMS)
def test_code_gives_what_matlab_gives(code, value):
    assert run_code(code, "f.m", MATPOWER)[0]["x"].tolist() == value


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("system('echo hello')", "statement that starts with system"),
        ("x = eval('1')", "eval is neither a variable nor a function"),
        ("for k = 1:2\nend", "`for` is not supported"),
        ("if 1, disp(1); end", "starts with disp"),
        ("if 0\nx = 1", "has no `end`"),
        ("end", "unexpected end"),
        ("x = [1 2 3\n", "never closed"),
        ("%{\nx = 1", "block comment is never closed"),
        ("x = 'abc", "not closed"),
        ("x = (1]", "matches no opening bracket"),
        ("x = [1 2; 3 4 5; 6 7]", "has 3 values, where others have 2"),
        ("x = [1.2.3]", "unexpected 0.3"),
        ("x = 1 2", "unexpected 2"),
        ("x = [1 2]; y = x(3)", "index 3"),
        ("x = [1 2] * [3 4]", "on matrices is not supported"),
        ("x = [1 2] + [3 4 5]", "1x2 and 1x3 do not agree"),
        ("x = sqrt(-1)", "not a real number"),
        ("x = zeros(1e5, 1e5)", "limit of 50,000,000 cells"),
        ("x = 1:Inf", "limit of 50,000,000 cells"),
        ("x = 1; x(1e6, 1e6) = 1", "limit of 50,000,000 cells"),
        ("x = (1:1e4) + (1:1e4)'", "limit of 50,000,000 cells"),
        ("x = " + "(" * 41 + "1" + ")" * 41, "limit of 40"),
        ("x = " + "1||1&&1|1&1<1+1*(" * 39 + "1" + ")" * 39, "nested too deeply"),
        ("if 1, " * 42, "limit of 40"),
        ("s.a = 1;" + "s.a = s;" * 50, "limit of 40"),
    ],
)
def test_the_rest_is_refused_by_line(code, message):
    with pytest.raises(CaseError, match=r"^f\.m, line 3: ") as caught:
        run_code("% one\r\ny = 1;\n" + code, "f.m", MATPOWER)
    assert message in str(caught.value)


def test_the_interpreter_knows_only_the_library_that_it_is_given():
    library = Library({"pair": {"A": 7, "B": 9}}, {}, {}, {})
    assert run_code("[~, x] = pair;", "f.m", library)[0]["x"].tolist() == [[9]]
    with pytest.raises(CaseError, match="only pair can give several values, not idx_bus"):
        run_code("[PQ, PV] = idx_bus;", "f.m", library)


@pytest.mark.parametrize("step", ["x = x + 1;", "s.a = s; s.b = s;", "t = [t t];"])
def test_total_work_is_limited(monkeypatch, step):
    monkeypatch.setattr(limits, "COMPUTED_CELLS", 100_000)
    with pytest.raises(CaseError, match="computes over the limit"):
        run_code("x = 1:5000; s.a = 1; t = 'ab';" + step * 30, "f.m", MATPOWER)


def mutated(text, rng):
    pieces = [*"[](){};,:'\"%\n=.-+*/^~ 0129e", "...", "end", "if ", "NaN", "Inf", "1e308", "[]"]
    pieces += ["mpc", "mpc.gen", "mpc.bus(:, 1)", "(1, :)", "{'a'}", "%{\n", "function ", "é"]
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(text)), rng.randrange(len(text))
        insert = rng.choice([rng.choice(pieces)] * 3 + ["", text[other : other + 30]])
        text = text[:at] + insert + text[at + rng.choice([0, 0, 1, 1, 2, 12]) :]
    return text


def test_mutated_files_give_a_case_or_a_case_error(two_bus_text):
    here = Path(__file__).parent
    paths = [*sorted((here.parent / "cases").glob("*.m")), here / "saved" / "version1.m"]
    texts = [path.read_text("utf-8") for path in paths]
    texts += [two_bus_text + code for code, _ in PROGRAMS]
    rng, outcomes = random.Random(1), []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", LmpWarning)
        for _ in range(1200):
            try:
                outcomes.append(
                    len(checked(parse_m(mutated(rng.choice(texts), rng), "", "f")).buses)
                )
            except CaseError:
                outcomes.append(0)
    assert 100 < outcomes.count(0) < 1100
