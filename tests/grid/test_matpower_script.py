"""The part of MATLAB that case files use."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from droopless.grid.errors import CaseError
from droopless.grid.matpower.script import read_script

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def value_of(expression, before=""):
    return read_script(f"{before}\nmpc.x = {expression};")["x"].value.tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2]", [[-1]]),
        ("[1- 2 +3]", [[-1, 3]]),
        ("[(1 -2) (3)]", [[-1, 3]]),
        ("[a (2) a(2)]", [[4, 5, 2, 5]]),
        ("[1/2 -1/2 * 4, - 3]", [[0.5, -2, -3]]),
        ("[1 ... it's 9\n -2 % 9]\n\n 3, 4,;]", [[1, -2], [3, 4]]),
        ("[1\n%{\n9\n %{\n9\n %}\n9\n%}\n2]", [[1], [2]]),
        ("[1 %{\n2]", [[1], [2]]),
        ("[-2^2 2^-1 2^3^2 8/4/2]", [[-4, 0.5, 64, 1]]),
        ("[1./a 2.^a]", [[0.25, 0.2, 16, 32]]),
        ("[1d3 1.E-1 .5 -Inf 1/0]", [[1000, 0.1, 0.5, -math.inf, math.inf]]),
        ("[a; 1:2]'", [[4, 1], [5, 2]]),
        ("5:-2:0", [[5, 3, 1]]),
        ("a(1, end) + size(a, 2)", [[7]]),
        ("find(a > 4 | ~a)", [[2]]),
    ],
)
def test_expression_has_matlabs_value(expression, expected):
    assert value_of(expression, "a = [4 5];") == expected


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("b = a; b(1, 1) = 9;", [[1, 2], [3, 4]]),
        ("a(:, [2 1]) = a;", [[2, 1], [4, 3]]),
        ("a(end + 1, :) = [5 6];", [[1, 2], [3, 4], [5, 6]]),
        ("a(1, :) = [];", [[3, 4]]),
        ("a(a(:, 1) == 3, 2) = 0;", [[1, 2], [3, 0]]),
        ("define_constants; a(:, BUS_TYPE) = [PD QD];", [[1, 3], [3, 4]]),
        ("[~, SECOND] = idx_bus; a = SECOND;", [[2]]),
        ("if 0\n for k = 1:2\n a(end) = f(k);\n end\n s.if = 1;\nelse\n a = 7;\nend", [[7]]),
        ("if 1, a = 7; else, a = 8; end", [[7]]),
        ("names = {'it''s 5% ]'; \"}\"}; a = 7;", [[7]]),
    ],
)
def test_statement_has_matlabs_effect(statements, expected):
    assert value_of("a", f"a = [1 2; 3 4];\n{statements}") == expected


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("mpc = scale_load(2, mpc);", "scale_load is not a variable"),
        ("disp('hello');", "disp is not a variable"),
        ("for k = 1:2", "'for' is not understood"),
        ("a += 1;", "not understood"),
        ("a = a * a;", "matrix algebra"),
        ("a = sqrt(-1);", "not a real number"),
        ("a = [1 2i];", "'i' is not understood"),
        ("a = [1.2.3];", "not understood"),
        ("a = [1,,2];", "not understood"),
        ("a = [1 2; 3];", "has 1 cells"),
        ("a = [1 3 0,5 0,2 0 0 1 1 0 12 1];", "decimal commas"),
        ("a = [a 1];", "differ in size"),
        ("a = a(3, 1);", "subscript 3"),
        ("a(:, PD) = 1;", "PD is not a variable"),
        ("a(:, 1) = [1 2 3];", "do not fit"),
        ("a = [1 2\n3 4\n", "never ends"),
        ("%{\n", "never ends"),
        ("if 0\n", "never ends"),
        ("a = 1:1e12;", "far more numbers"),
        ("a(1e9, 1) = 1;", "far more numbers"),
        ("a = (1:1e4)' + (1:1e4);", "far more numbers"),
        pytest.param("a = [a; a];" * 40, "far more numbers", id="doubling"),
        pytest.param("a = " + "(" * 5000, "nested deeper", id="parentheses"),
        pytest.param("a = " + "[1|1&1<1:1+1*" * 5000, "nested deeper", id="brackets"),
    ],
)
def test_statement_is_refused_with_its_line(statement, reason):
    with pytest.raises(CaseError, match=f"^line 5: .*{reason}"):
        read_script(f"%{{\n%}}\na = [1 2; ...\n3 4];\n{statement}")


@seeded
@given(st.data(), st.integers(1, 4), st.integers(1, 4))
def test_any_layout_of_a_table_reads_the_same(data, height, width):
    row = st.lists(st.floats(allow_nan=False), min_size=width, max_size=width)
    table = data.draw(st.lists(row, min_size=height, max_size=height))
    forms = st.sampled_from(["{!r}", "{:+.17E}", "({!r})", "{!r}*1", "{!r} - 0", "[{!r}]"])
    gaps = st.sampled_from([" ", "\t", ",", " , ", " ... 1 ]\n ", "\xa0"])
    ends = st.sampled_from([";", "\n", ";\n\n", " % 1; 'x ]\n", ",\n", "\n%{\n1 2\n%}\n"])
    rows = [data.draw(gaps).join(data.draw(forms).format(x).replace("INF", "Inf") for x in row) for row in table]
    assert value_of("[" + "".join(row + data.draw(ends) for row in rows) + "]") == table


@seeded
@given(
    st.recursive(
        st.sampled_from(["1.5", "2.", "7.0", "3e0"]),
        lambda inner: (
            st.builds("{}{}{}".format, inner, st.sampled_from(["+", " - ", "*", " / "]), inner)
            | st.builds("({})".format, inner)
            | st.builds("-{}".format, inner)
            | st.builds("(({})^2)".format, inner)
        ),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_pythons(expression):
    with contextlib.suppress(ZeroDivisionError):
        expected = eval(expression.replace("^", "**"))
        np.testing.assert_allclose(value_of(f"[{expression}]"), [[expected]], rtol=1e-12)


WORDS = "a a( a(:, mpc.x = = [ ] [] ( ) { } ; , : ' - ^ .* / == ~ 0 1 2 1e308 NaN end if else zeros( find( % ... . \n"


@seeded
@given(st.lists(st.lists(st.sampled_from([*WORDS.split(" "), " "]), max_size=7).map("".join) | st.text(), max_size=3))
def test_any_text_is_read_or_refused_with_a_line(pieces):
    for piece in pieces:
        for form in ("{}", "mpc.x = {}", "mpc.x = [{}]", "a({}) = 1", "a(:, 1) = {}", "mpc.x = a({})"):
            try:
                read_script("a = [1 2; 3 4];\n" + form.format(piece))
            except CaseError as error:
                assert str(error).startswith("line ")
