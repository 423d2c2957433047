"""Text saved again as Windows, editors and spreadsheets do it. Each function turns text into a file's bytes."""

import re


def _separated(text, separator, decimal="."):
    rows = (re.split(r",|(?<!\d{4}-\d\d-\d\d) (?!\[)", line) for line in text.splitlines())
    return "".join(separator.join(re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in row) + "\n" for row in rows)


ANY_TEXT = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_be_without_bom": lambda text: text.encode("utf-16-be"),
    "legacy_code_page": lambda text: (text + "# Kamera f\N{LATIN SMALL LETTER U WITH DIAERESIS}r links\n").encode(
        "cp1252"
    ),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank_lines": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing_blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no_last_newline": lambda text: text.rstrip().encode(),
    "typographic_minus": lambda text: re.sub(r"(?<![\w-])-(?=\d)", "\N{MINUS SIGN}", text).encode(),
}
TABLES = ANY_TEXT | {
    "tabs": lambda text: _separated(text, "\t").encode(),
    "commas": lambda text: _separated(text, ", ").encode(),
    "semicolons_and_decimal_commas": lambda text: _separated(text, ";", ",").encode(),
    "tabs_and_decimal_commas": lambda text: _separated(text, "\t", ",").encode(),
    "title_row": lambda text: f"Drive 3\n\n{text}".encode(),
    "empty_cells": lambda text: ("sep=;\n" + _separated(text, ";").replace("\n", ";;\n") + ";;;\n").encode(),
    "quoted": lambda text: "".join(f'"{line}"\n' for line in _separated(text, '","').splitlines()).encode(),
}
