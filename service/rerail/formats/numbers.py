"""Numbers as spreadsheets write them, with either decimal mark, grouped digits and currency signs."""

import re
import unicodedata
from collections.abc import Iterable

_GROUPING = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^[A-Z]{3}\s*(?=\d)|(?<=\d)\s*[A-Z]{3}$")
_FORMS = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})?(\.\d*)?([eE][-+]?\d{1,2})?", re.ASCII),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)?(,\d*)?([eE][-+]?\d{1,2})?", re.ASCII),
}


def readings(text: str) -> dict[str, float]:
    """The value of a number of 0 or more under each decimal mark that can explain it."""
    bare = "".join(char for char in text if unicodedata.category(char) != "Sc").strip().lstrip("'+")
    bare = _GROUPING.sub("", _CURRENCY.sub("", bare))
    if not re.match(r"[.,]?[0-9]", bare):
        return {}
    return {
        mark: float(bare.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(bare)
    }


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these numbers prove to be decimal: `76,5` does, `1,020` does not."""
    return {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
