"""Kernels as text, in the forms that programs, spreadsheets and people give it."""

import json

import numpy as np
import pytest

from fastsr import FileError, read_kernel

TAPS = np.array([[0.0125, 0.05, 0.1], [-0.02, 0.4575, 0.15], [0.0, 0.2, 0.05]])
CSV = "0.0125,0.05,0.1\n-0.02,0.4575,0.15\n0,0.2,0.05\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


def lines(template, text=CSV):
    return "".join(template.format(line, index, index + 1) + "\n" for index, line in enumerate(text.splitlines()))


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "kernel.csv"
    path.write_bytes(text.encode(encoding))
    return read_kernel(path)


FORMS = {
    "commas": CSV,
    "commas and spaces": CSV.replace(",", ", "),
    "spaces": lines("   {0}  ", CSV.replace(",", "   ")),
    "tabs": CSV.replace(",", "\t"),
    "tabs and spaces": CSV.replace(",", "\t", 3).replace(",", " "),
    "semicolons": CSV.replace(",", ";"),
    "bars": CSV.replace(",", "|"),
    "markdown": "|a|b|c|\n|---|:-:|---|\n" + lines("| {0} |", CSV.replace(",", " | ")),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": lines('"{0}"', GERMAN.replace(";", '","')),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r").rstrip(),
    "trailing separators": lines("{0},,"),
    "away from the corner": ",,,,\n" + lines(",,{0}") + ",,,,\n",
    "blank lines": "\n" + CSV.replace("\n", "\n\n"),
    "separator hint": "sep=;\n" + GERMAN,
    "header": "left,middle,right\n" + CSV,
    "header with digits": "c1 c2 c3\n" + CSV.replace(",", " "),
    "title and note": "PSF [1], measured at 532 nm; run 4\n" + CSV + "Exported on 2024-03-01\n",
    "title with numbers": "3 x 3 kernel\n" + CSV.replace(",", " "),
    "comments": "# from 1 2 3\n% 4,5,6\n" + lines("{0} # row {1}"),
    "pandas": ",0,1,2\n" + lines("{1},{0}"),
    "pandas without index": "0,1,2\n" + CSV,
    "pandas without header": lines("{1},{0}"),
    "r csv": '"","V1","V2","V3"\n' + lines('"{2}",{0}'),
    "r table": '"V1" "V2" "V3"\n' + lines('"{2}" {0}', CSV.replace(",", " ")),
    "named rows": "row,a,b,c\n" + lines("r{1},{0}"),
    "matlab": "k = [" + CSV.strip().replace(",", " ").replace("\n", "; ") + "];",
    "matlab on several lines": "k = [\n" + CSV + "];",
    "numpy print": np.array2string(TAPS, max_line_width=20),
    "numpy repr": repr(TAPS.astype(np.float32)),
    "json": json.dumps({"kernel": TAPS.tolist()}, indent=1),
    "exponents": "1.25E-02 5e-2 1.0D-01\n-2e-2 +.4575 0.15\n0. 2e-1 5.0e-002",
    "typeset minus": CSV.replace("-", "−"),
    "full-width digits": CSV.replace("0", "\uff10"),
    "percentages": "1.25%,5%,10%\n-2%,45.75%,15%\n0%,20%,5%",
    "unnormalised": "125 500 1000\n-200 4575 1500\n0 2000 500",
    "grouped thousands": "125\t500\t1,000.0\n-200\t4,575\t1,500\n0\t2,000\t500",
    "german thousands": "125,0;500;1.000\n-200;4.575;1.500\n0;2.000;500",
    "french thousands": "125;500;1\u202f000\n-200;4\u202f575;1\u202f500\n0;2\u202f000;500",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_kernel(tmp_path, form):
    np.testing.assert_allclose(read(tmp_path, FORMS[form]), TAPS, atol=1e-7, strict=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_encodings(tmp_path, encoding):
    for text in (GERMAN, "Unschärfe in µm\n" + GERMAN):
        np.testing.assert_allclose(read(tmp_path, text, encoding), TAPS, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("1 2 3\n2 4 6\n3 6 9", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("0,1,2\n1,2,1\n2,4,2\n1,2,1", [[1, 2, 1], [2, 4, 2], [1, 2, 1]]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,2,3", [[1, 2, 3]]),
        ("1\n2\n3", [[1], [2], [3]]),
        ("0,25\n0,5\n0,25", [[1], [2], [1]]),
        ("7", [[1]]),
        ("1,3,\n", [[1, 3]]),
        ("1,5,3,2,1,\n" * 3 + ",,,,,\n" * 2, [[1, 5, 3, 2, 1]] * 3),
        ("1,125;2,250\n0,500;1,000", [[1.125, 2.25], [0.5, 1]]),
    ],
)
def test_small_tables_are_not_mistaken_for_headers_or_other_separators(tmp_path, text, taps):
    kernel = read(tmp_path, text)
    assert kernel.shape == np.shape(taps)
    np.testing.assert_allclose(kernel, np.divide(taps, np.sum(taps)), atol=1e-7)


def test_a_nested_literal_is_a_stack(tmp_path):
    np.testing.assert_allclose(read(tmp_path, str(np.stack([TAPS, TAPS.T]))), [TAPS, TAPS.T], atol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("0.4575", "O.4575"), "line 2: 'O.4575' is not a number"),
        (CSV.replace("0.0125", "about 0.0125"), "line 1: 'about 0.0125' is not a number"),
        (CSV.replace("0.0125", "#DIV/0!"), "line 1: '#DIV/0!' is not a number"),
        (CSV.replace("0.2,0.05", "n/a,n/a"), "line 3: 'n/a' is not a number"),
        (CSV.replace("0.4575", ""), "line 2: a cell is empty"),
        ("1,2,\n2,4,\n1,3,", "the last column is empty, which leaves 3 × 2 taps"),
        ("a;b;c\n;2,5;1\n;4;2\n;3;1", "the first column is empty, which leaves 3 × 2 taps"),
        ('"1","2",""\n"2","4",""\n"1","3",""', "the last column is empty"),
        ("\t1\t2\t5\t\n" * 5, "the last column is empty, which leaves 5 × 3 taps"),
        ("1,,1\n2,,2\n1,,1", "column 2 of its table is empty"),
        ("1,2,1\n,,\n1,3,1", "line 2 is an empty row, which leaves 2 × 3 taps"),
        ("1;2;1\n2;4;2\n;;", "line 3 is an empty row"),
        (CSV[:-6], "line 3 has 2 numbers, and line 1 has 3"),
        (CSV.replace(".", ","), "line 1: 0125 follows a comma that may be decimal"),
        ("12;1,024\n512;96", "line 1: 1,024 may be a fraction or thousands"),
        (CSV.replace("0.4575", "NaN"), "NaN or infinity"),
        ("0,0,0\n0,0,0", "all zero"),
        ("1 -1\n-1 1", "sum to 0"),
        ("left,middle,right", "no table of numbers"),
        (" \n\n", "no table of numbers"),
        ("1 " * 512, "limit of 511"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(FileError, match=f"kernel.csv: .*{cause}"):
        read(tmp_path, text)
