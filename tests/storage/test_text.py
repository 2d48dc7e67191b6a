import itertools

import numpy as np
import pytest

import wavebound as wb
from wavebound.storage.limits import Budget
from wavebound.storage.readers.catalogue import Request
from wavebound.storage.readers.spelling import decode
from wavebound.storage.readers.text import read_table

TABLE = [[1.5, -2e-3], [3, 4.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, *name, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return wb.read_array(tmp_path / "a.csv", *name, **options).tolist()

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"]
)
def test_every_combination_of_encoding_line_end_and_layout(read, encoding):
    styles = [
        (",", "."),
        (", ", "."),
        (";", ","),
        (";", "."),
        ("\t", "."),
        ("\t", ","),
        ("  ", "."),
        (" ", ","),
    ]
    titles = [[], ["Run 3 at 20 °C; v1.5, final", ""], ["left{}right"]]
    for end, (delimiter, mark), above in itertools.product(["\n", "\r\n", "\r"], styles, titles):
        rows = [delimiter.join(str(cell).replace(".", mark) for cell in row) for row in TABLE]
        lines = [*(line.format(delimiter) for line in above), rows[0], delimiter, rows[1], ""]
        assert read(end.join(lines).encode(encoding)) == TABLE, lines


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n2\n", [1.5, 2]),
        ("1.5,2", [1.5, 2]),
        ("1,2,3\n", [1, 2, 3]),
        ("7", [7]),
        ("1,-2\n3,4", [[1, -2], [3, 4]]),
        ("1, 2\n3, 4", [[1, 2], [3, 4]]),
        ("a,b\n1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,5\n0,05\n2", [1.5, 0.05, 2]),
        ('"1,5","2"\n"3","4,25"', [[1.5, 2], [3, 4.25]]),
        ('"1","2"\n"3","4"', [[1, 2], [3, 4]]),
        ("1,500;2,250", [1.5, 2.25]),
        ("sep=|\n1|2\n3|4", [[1, 2], [3, 4]]),
        (",,\n,1.5,2,\n,3,4,\n", [[1.5, 2], [3, 4]]),
        ("1.5,\t2\n3,\t4", [[1.5, 2], [3, 4]]),
        ("1 2\t3\n4 5\t6", [[1, 2, 3], [4, 5, 6]]),
        ("# 1,2\n% 3\n1.5 # first\n// 4\n2", [1.5, 2]),
        ("2D field\nvalue\n-----\n1\n2", [1, 2]),
        (",0\n0,1.5\n1,2.5", [1.5, 2.5]),
        ('"","x"\n"1",1.5\n"2",2.5', [1.5, 2.5]),
        ("1D-3 2.5d+2 1.0f-1 +.5 5. 1E2", [1e-3, 250, 0.1, 0.5, 5, 100]),
        ("\u22121.5\u00a0\n\uff12\u200b\n\x1a", [-1.5, 2]),
        ("TRUE\nFALSE", [1, 0]),
        ("Inf\n1", [np.inf, 1]),
        ("1+2i\n1+2j\n1 + 2im\n(1+2j)\n1e0+2D0*I\n(1.0, 2.0)", [1 + 2j] * 6),
        ("1 - 2im 3 + 4im\n-2i 1+-1e-3j", [[1 - 2j, 3 + 4j], [-2j, 1 - 1e-3j]]),
        ("1 - 2im,3 -4i,1-i,1e+2i", [1 - 2j, 3 - 4j, 1 - 1j, 100j]),
        ("1 + 2im\t3 - 4im", [1 + 2j, 3 - 4j]),
        ("1,5+2,5i;3", [1.5 + 2.5j, 3]),
    ],
)
def test_spellings(read, content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,25", "line 1.*ambiguous.*decimal"),
        ("value\n1,5\n2", "line 2.*ambiguous.*decimal"),
        ("1,234\t5\n6\t7", "ambiguous.*thousands"),
        ("1.234;5\n6;7", "ambiguous.*thousands"),
        ("1.234,5;2", "line 1.*not a number|separators of thousands"),
        ("1.5;2,5", "one decimal mark"),
        ("1 -2i\n3 -4i", "ambiguous: one complex number or two"),
        ("1.5,2,3\n4,5", "line 2 has 2 numbers, but line 1 has 3"),
        ("1.5,,3\n4,5,6", "line 1, column 2: the cell is empty"),
        ("1.5\nabc\n2", "line 2, column 1: 'abc' is not a number"),
        ("1.5\n2\nTotal", "line 3"),
        ("1.5x\n2", "line 1"),
        ("NA\n2", "line 1"),
        ("#N/A\n2", "line 1"),
        ("1\n#DIV/0!\n2", "line 2"),
        ("x,1.5\n2,3", "line 1 is ambiguous: a header"),
        ("a,1.5\nb,2\nc,3", "'b' is not a number; name the column"),
        ("(1.5)\n2", "line 1"),
        ("1_000\n2", "line 1"),
        ("10²\n2", "line 1"),
        ("50%\n2", "line 1"),
        ("title\n\n", "no numbers"),
        ("\n", "no numbers"),
        (b"\x01\x02\x03binary", "neither text nor"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, content, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        read(content)


def test_the_decimal_mark_settles_an_ambiguity(read):
    assert read("1,5\n2,25", decimal=",") == [1.5, 2.25]
    assert read("1,5\n2,25", decimal=".") == [[1, 5], [2, 25]]
    with pytest.raises(wb.WaveBoundError, match="'1.234' is not a number"):
        read("1.234;5", decimal=",")


def test_columns_by_title(read):
    content = "My sheet\nlabel;b;z_re;z_im\n;V/m;;\nfirst;1,5;1;2\nsecond;2;3;4\nthird;;5;6\n"
    assert read(content, "b") == [1.5, 2]
    with pytest.raises(wb.WaveBoundError, match="it holds: .*label, b, z_re"):
        read(content, "c")
    assert read(content, "z") == [1 + 2j, 3 + 4j, 5 + 6j]


def test_a_title_that_might_be_a_value_is_announced(read, caplog):
    assert read("about 1.5\n2\n3") == [2, 3]
    assert "line 1, 'about 1.5', holds a number" in caplog.text


def test_random_text_gives_numbers_or_our_error_and_the_quick_way_agrees():
    rng, agreed = np.random.default_rng(0), 0
    clean = ["1", "0", "25", "1.5", "-3e2", ".", ",", ",", " ", "\t", "\n", "\n"]
    dirty = [
        *clean,
        ";",
        '"',
        "i",
        "+",
        "(",
        ")",
        "#",
        "x",
        "x_re",
        "x_im",
        "sep=",
        "|",
        "'",
        "NA",
        "\r",
        "---",
    ]
    for trial in range(5000):
        content = "".join(rng.choice(dirty if trial % 2 else clean, rng.integers(1, 10)))
        request = Request([None, "x", None][trial % 3] if trial % 2 else None, Budget())
        try:
            table = read_table(decode(content.encode()), request)
        except wb.WaveBoundError:
            continue
        assert table.size
        if trial % 2 == 0:
            assert read_table(content + "\n# not bare", request).tolist() == table.tolist(), content
            agreed += 1
    assert agreed > 250
