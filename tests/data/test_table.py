"""One table, saved in the many ways in which people save tables."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from sparsemesh import InputError
from sparsemesh.data.arrays import read_matrix, read_vector
from sparsemesh.data.findings import Findings
from sparsemesh.scenario.fields import Spelling

VALUES = [[1.5, -20.25, 3.0], [0.125, 5.0, 1234.5], [7.0, 8.75, -9.0]]
PLAIN = "1.5,-20.25,3\n0.125,5,1234.5\n7,8.75,-9\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
WAYS = {
    "plain": PLAIN,
    "header": "a,b,c\n" + PLAIN,
    "header and units": "a,b,c\nV,V,°C\n" + PLAIN,
    "title and footer": "Run 7, March 2024\n\na,b,c\n" + PLAIN + "\nTotal,-6.5,1228.5\nExported by hand\n",
    "padded title": "Report,,\n,,\na,b,c\n" + PLAIN + ",,\n",
    "remarks": "# made by a script\n# a,b,c\n" + PLAIN,
    "semicolons": EUROPEAN,
    "hint": "sep=;\n" + EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "commas and spaces": "# a, b, c\n" + PLAIN.replace(",", ", "),
    "bars": PLAIN.replace(",", " | "),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "quoted": '"1,5","-20,25","3"\n"0,125","5","1.234,5"\n"7","8,75","-9"\n',
    "thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "typeset": PLAIN.replace("-", "−").replace("1234.5", "1.2345D+03"),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": ("é,ü,°\n" + PLAIN).encode("latin-1"),
    "gzip": gzip.compress(PLAIN.encode()),
    "column of remarks": "a,b,c,note\n" + PLAIN.replace("\n", ",ok\n"),
    "full-width digits": PLAIN.replace("1.5", "１．５"),
    "pandas": pd.DataFrame(VALUES).to_csv(),
}


def read(tmp_path, content, reader=read_matrix, **spelling):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return reader(path, Spelling(**spelling), "matrix", Findings()).tolist()


@pytest.mark.parametrize("content", WAYS.values(), ids=WAYS)
def test_every_way_of_saving_reads_the_same(tmp_path, content):
    assert read(tmp_path, content) == VALUES


@pytest.mark.parametrize("content", ["1.5\n2.05\n", "y\n1,5\n2,05", "1,5\n2,05\n", "1.5,2.05", "y\n1.5\n\n2.05\nEOF\n"])
def test_a_vector_may_be_a_row_or_a_column(tmp_path, content):
    assert read(tmp_path, content, read_vector) == [1.5, 2.05]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        (PLAIN.replace("5,1234", "5x,1234"), "line 2, column 2: '5x' is not a number"),
        (PLAIN.replace("-20.25", "oops") + PLAIN, "line 1, column 2: 'oops'"),
        ("a,b,c\n" + PLAIN.replace("1.5", "inf"), "line 2, column a: 'inf'"),
        ("y\nabout 1.5\n2\n3\n", "line 2: 2 cells"),
        (PLAIN.replace("-9", "oops"), "line 3, column 3: 'oops'"),
        (PLAIN.replace(",5,", ",,"), "line 2, column 2: '' is a missing value"),
        (PLAIN.replace(",-9", ""), "line 3: 2 cells"),
        ("1,2\n" + PLAIN, "line 1: 2 cells"),
        (PLAIN.replace("8.75", "inf"), "'inf' is not a number"),
        ("1,234;5,678\n2,345;6,789\n", "two ways. Set decimal"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_bad_or_ambiguous_file_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_decimal_key_settles_an_ambiguous_file(tmp_path):
    assert read(tmp_path, "1,234;5,678\n", decimal=",") == [[1.234, 5.678]]
    assert read(tmp_path, "1,234;5,678\n", decimal=".") == [[1234, 5678]]
    assert read(tmp_path, "1,5\n2,25\n", decimal=",") == [[1.5], [2.25]]


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 6), st.sampled_from(",;\t |"), st.booleans())
def test_what_numpy_writes_reads_back_exactly(tmp_path, seed, rows, columns, separator, header):
    values = np.random.default_rng(seed).standard_normal((rows, columns))
    np.savetxt(tmp_path / "a", values, delimiter=separator, header=separator.join("abcdef"[:columns]) * header)
    assert read(tmp_path, (tmp_path / "a").read_bytes()) == values.tolist()


@given(st.text('0123456789,;. \t\n"#-eax:/', max_size=40) | st.binary(max_size=40))
def test_any_content_gives_numbers_or_a_clear_error(tmp_path, content):
    try:
        assert np.isfinite(read(tmp_path, content)).all()
    except InputError as error:
        assert "table.csv" in str(error)


def test_binary_files_are_read_and_arrays_are_picked_by_name(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    np.savez(tmp_path / "a.npz", A=VALUES, y=[1])
    io.savemat(tmp_path / "a.mat", {"A": sparse.csc_matrix(VALUES), "y": [1]})
    sparse.save_npz(tmp_path / "sparse.npz", sparse.csr_matrix(VALUES))
    for path in tmp_path.iterdir():
        assert read_matrix(path, Spelling(), "matrix", Findings()).tolist() == VALUES
    np.save(tmp_path / "pickle.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="cannot be read"):
        read_matrix(tmp_path / "pickle.npy", Spelling(), "matrix", Findings())
