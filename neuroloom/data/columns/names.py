"""What a column's name hints at. Names are compared word by word, in any case and spelling."""

import re


def _set(words: str) -> set[str]:
    return set(words.split())


_LABELS = _set("label labels class classes target targets classlabel")
_OUTCOMES = _set(
    "digit letter species outcome survived diagnosis churn churned exited fraud attrition bought "
    "purchased subscribed approved defaulted passed variety cultivar gesture activity spam"
)
_HINTS = _set(
    "category type kind status state result decision response output group grade quality rating "
    "income play risk fault failure disease condition default deposit action verdict y"
)
_MEASUREMENTS = _set("price cost value amount sales revenue rent mpg score charges profit salary")
_IDS = _set("id uuid guid serial identifier")
_COUNTERS = _set("index idx row rownames no nr number num key code")
_DATES = _set("date datetime timestamp datum")
_TIMES = _set(
    "time t ts ms us millis micros sec secs seconds elapsed epoch unix tick ticks frame step "
    "sample uptime clock zeit"
)
_PEOPLE = _set(
    "person subject subj participant user patient speaker writer volunteer wearer individual "
    "proband pid uid who"
)
_RECORDINGS = _set("recording session trial experiment file filename")
_MAYBE_RECORDINGS = _set(
    "rec record sequence seq run take exp clip segment episode repetition rep series capture"
)
_NUMBERED_THINGS = _set("device unit machine sensor batch group log trip measurement test")
"""Without "id" or the like, these are as often a kind or an amount."""
_NUMBER_WORDS = _set("id no nr num number idx index")
_GROUP_WITH_NUMBER = re.compile(
    rf"({'|'.join(_PEOPLE | _RECORDINGS | _MAYBE_RECORDINGS)})(id|no|nr|num|number)"
)
_RUN_TOGETHER_ID = re.compile(
    r"(u|p|user|cust|customer|client|patient|passenger|person|subject|student|employee|order|item"
    r"|record|row|case|sample|device|obj|object)id"
)
_REMARKS = re.compile(
    r"((first|last|full|sur|file|user) ?)?name|(note|remark|comment|description)s?"
)


def words_of(name: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", parted.casefold())


def _is_one_of(name: str, names: set[str]) -> bool:
    """Alone, or as in "is_fraud", "true label" and "species_id"."""
    filler = ("is", "has", "true", "the", "id", "name", "names", "code")
    words = [word for word in words_of(name) if word not in filler]
    return 0 < len(words) <= 2 and set(words) <= names


def says_label(name: str) -> bool:
    return name.casefold() in _LABELS


def says_outcome(name: str) -> bool:
    return _is_one_of(name, _OUTCOMES | _LABELS)


def mentions_outcome(name: str) -> bool:
    """As "overall diagnosis" does."""
    return not (_OUTCOMES | _LABELS).isdisjoint(words_of(name))


def hints_at_label(name: str) -> bool:
    """Such a name is as often a feature's, so it counts only at an end of the table."""
    return not (_HINTS | _OUTCOMES | _LABELS).isdisjoint(words_of(name))


def is_only_a_hint(name: str) -> bool:
    """As "status" is, and "marital status" is not."""
    return _is_one_of(name, _HINTS)


def says_measurement(name: str) -> bool:
    return not _MEASUREMENTS.isdisjoint(words_of(name))


def is_unnamed(name: str) -> bool:
    return re.fullmatch(r"|#|unnamed: ?0(\.\d+)?|__index_level_\d+__", name.casefold()) is not None


def says_id(name: str) -> bool:
    return not _IDS.isdisjoint(words_of(name))


def hints_at_id(name: str) -> bool:
    """Measurements have such names too, as NO and "body mass index" show."""
    last_word = words_of(name)[-1:]
    return any(word in _COUNTERS or _RUN_TOGETHER_ID.fullmatch(word) for word in last_word)


def says_date(name: str) -> bool:
    words = words_of(name)
    return not _DATES.isdisjoint(words) and "days" not in words


def hints_at_time(name: str) -> bool:
    return not _TIMES.isdisjoint(words_of(name))


def says_clock(name: str) -> bool:
    """A name for a time. "Sample" is not one, as it may number specimens."""
    return hints_at_time(name) and words_of(name)[0] != "sample"


def group_level(name: str) -> int:
    """0 for a person, 1 for a session, and 2 for what either may have many of, such as a trial."""
    word = _numbered_word(name)[0]
    return 0 if word in _PEOPLE else 1 if word in ("recording", "session", "experiment") else 2


def may_be_a_category(name: str) -> bool:
    """A group's name that may also be a category: a school "subject", a morning "session"."""
    word, numbered = _numbered_word(name)
    return not numbered and word in _RECORDINGS | {"subject", "patient"}


def says_group(name: str) -> bool:
    """As "subject" and "run_no" do, and "run_length" does not."""
    word, numbered = _numbered_word(name)
    numbered_thing = numbered and word in _MAYBE_RECORDINGS | _NUMBERED_THINGS
    return numbered_thing or word in _PEOPLE | _RECORDINGS


def hints_at_group(name: str) -> bool:
    """A name such as "segment", which means a group only if the rows confirm it."""
    return _numbered_word(name)[0] in _MAYBE_RECORDINGS


def _numbered_word(name: str) -> tuple[str, bool]:
    """The name without an ending such as "id", and whether it had one."""
    words = words_of(name)
    if len(words) == 1 and (joined := _GROUP_WITH_NUMBER.fullmatch(words[0])):
        return joined[1], True
    if words[1:] and (words[-1] in _NUMBER_WORDS or words[-1] == "name"):
        return " ".join(words[:-1]), True
    if words[1:] and words[0] == "id":
        return " ".join(words[1:]), True
    return " ".join(words), name.endswith("#")


def says_remark(name: str) -> bool:
    return _REMARKS.fullmatch(" ".join(words_of(name))) is not None
