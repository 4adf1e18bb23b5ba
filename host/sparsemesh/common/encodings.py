"""Which code page a text is in, if it is not Unicode."""

import codecs
import re
from dataclasses import dataclass, field

WESTERN = "windows-1252"
# Those of Windows, with which loggers' programs and spreadsheets save.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "big5hkscs", "cp932", "cp949"]
_LATIN = {"cp1252", "cp1250", "cp1254"}
_SEARCHED = 1_000_000  # bytes
_MOST_WORDS = 500
_CLEAR_LEAD = 2  # times the confidence in the next code page
_LEAST_CONFIDENCE = 0.02  # a header has few words, so even a right answer gets little
_LEAST_AGAINST_WESTERN = 0.08
_MOST_RIVALS = 3
_WORD = re.compile(rb'[^\s,;"]*[\x80-\xff][^\s,;"]*')


@dataclass
class CodePage:
    name: str
    evidence: str
    rivals: dict[str, str] = field(default_factory=dict)  # if it is unsure: each likely one, with how a word then reads


def _reads_as(words: list[bytes], code_page: str) -> str:
    return max(words[:10], key=lambda word: len(re.findall(rb"[\x80-\xff]", word))).decode(code_page, "replace")[:30]


def _ranked(sample: bytes, among: list[str]) -> list[tuple[str, float]]:
    import chardet

    found = chardet.detect_all(sample, include_encodings=among, ignore_threshold=True)
    ranked = [(codecs.lookup(each["encoding"]).name, each["confidence"]) for each in found if each["encoding"]]
    return [*ranked, *[("cp1252", 0.0)] * (2 - len(ranked))]


def code_page_of(data: bytes) -> CodePage:
    """The detector gets only the words that are not ASCII, since digits would drown those."""
    start = max(0, re.search(rb"[\x80-\xff]|$", data).start() - 100)  # type: ignore[union-attr]
    lines = (line for line in data[start : start + _SEARCHED].splitlines() if not line.isascii())
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line[:2000])))[:_MOST_WORDS]
    runs = [len(run) for word in words for run in re.findall(rb"[\x80-\xff]+", word)]
    are_accents = 2 * runs.count(1) >= sum(runs)  # other scripts have several such bytes in a row
    if not words:
        return CodePage(WESTERN, "no word shows another")
    (best, confidence), (_, second), *_ = ranked = _ranked(b" ".join(words), [*_LATIN] if are_accents else _CODE_PAGES)
    is_sure = confidence >= max(_CLEAR_LEAD * second, _LEAST_AGAINST_WESTERN if are_accents else _LEAST_CONFIDENCE)
    if are_accents and not is_sure:
        return CodePage(WESTERN, f"it has only single accents and signs, as in {_reads_as(words, WESTERN)}")
    likely = dict.fromkeys([*(name for name, _ in ranked[:_MOST_RIVALS]), "cp1252"])
    rivals = {} if is_sure else {name: _reads_as(words, name) for name in likely}
    return CodePage(WESTERN if best == "cp1252" else best, f"its words then read like {_reads_as(words, best)}", rivals)
