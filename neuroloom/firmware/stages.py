"""A model's preprocessing, from raw values to the core's features, as C functions.

Each stage gives its value number ``i`` from the stage before, so that none needs a buffer.
"""

from collections.abc import Sequence
from string import Template

from ..data import Schema
from ..data.encoding import Column
from ..preprocess.base import CFunction
from ..reference import Scaling
from ..reference.rounding import Rounding
from .literals import array, integer_type, number, string

_NUMBER, _GAP_FLAG = -1, -2
_COLUMNS = Template("""
typedef struct {
    double fill;
    int categories, first_category, first_sentinel, sentinels;
} ${top}_column;

$tables
static inline int ${top}_lower(char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

/* Red is red, but the genotype Aa is not AA. */
static inline int ${top}_same_word(const char *word, size_t length, const char *name) {
    size_t i = 0;
    if (strlen(name) != length) return 0;
    while (i < length && ${top}_lower(word[i]) == ${top}_lower(name[i])) i++;
    if (i < length || length > 2) return i == length;
    for (const char *plain = "nookon"; length == 2 && *plain; plain += 2)
        if (${top}_lower(word[0]) == plain[0] && ${top}_lower(word[1]) == plain[1]) return 1;
    return !strncmp(word, name, length);
}

/* The value to give for a word in a column of categories: its place, or -1 for any other word.
 * NULL and a blank are missing values. */
static inline double ${top}_category(size_t column, const char *word) {
    size_t length;
    while (word && *word && (unsigned char)*word <= ' ') word++;
    if (!word || !*word) return NAN;
    for (length = strlen(word); (unsigned char)word[length - 1] <= ' ';) length--;
    if (column >= ${TOP}_INPUTS) return -1;
    for (int place = 0; place < ${top}_columns[column].categories; place++) {
        const char *name = ${top}_categories[${top}_columns[column].first_category + place];
        if (${top}_same_word(word, length, name)) return place;
    }
    return -1;
}

static inline double ${top}_encoded(const ${top}_source *raw, size_t i) {
    const ${top}_column *column = &${top}_columns[${top}_feature_columns[i]];
    const int role = ${top}_feature_roles[i]; /* a category, -1 a number, or -2 "is missing" */
    double value = ${top}_raw(raw, ${top}_feature_columns[i]);
    int missing = value != value, sentinel;
    for (sentinel = 0; sentinel < column->sentinels; sentinel++)
        missing |= value == ${top}_sentinels[column->first_sentinel + sentinel];
    if (missing) value = column->fill;
    if (role == -2) return missing && (!column->categories || value == column->categories);
    return role == -1 ? value : value == role;
}

static inline int ${top}_usable(size_t i, double value) {
    const int categories = ${top}_columns[i].categories;
    if (value != value) return 1;
    if (categories) return value >= -1 && value < categories && value == (int)value;
    return value >= -DBL_MAX && value <= DBL_MAX;
}
""")
_PLAIN = Template("""
static inline double ${top}_encoded(const ${top}_source *raw, size_t i) {
    return ${top}_raw(raw, i);
}

static inline int ${top}_usable(size_t i, double value) {
    (void)i;
    return value >= -DBL_MAX && value <= DBL_MAX;
}
""")
_PREPARED = Template("""
$tables/* $summary */
static inline double ${top}_$name(const ${top}_source *raw, size_t i) {
$body}
""")
_QUANTISED = Template("""
$tables/* The network's own input quantiser, which rounds from single precision: $mode. */
static inline double ${top}_prepared(const ${top}_source *raw, size_t i) {
    const double offset = ${top}_input_offsets[i % (sizeof ${top}_input_offsets / sizeof(double))];
    const double gain = ${top}_input_gains[i % (sizeof ${top}_input_gains / sizeof(double))];
    const double product = (${top}_unquantised(raw, i) - offset) * gain;
    volatile float x;
    int64_t below;
    double rest;
    if (!(product > -1e15 && product < 1e15)) return product;
    x = (float)product;
    below = (int64_t)x;
    below -= (double)below > x;
    rest = x - (double)below;
    if ($rounds_up) below++;
    return (double)below + $zero_point;
}
""")
_ROUNDS_UP: dict[Rounding, str] = {
    "half_even": "rest > 0.5 || (rest == 0.5 && below % 2 != 0)",
    "half_away": "rest > 0.5 || (rest == 0.5 && x > 0)",
    "half_toward_zero": "rest > 0.5 || (rest == 0.5 && x < 0)",
    "floor": "rest < 0",
    "ceiling": "rest > 0",
    "away": "rest > 0 && x > 0",
    "toward_zero": "rest > 0 && x < 0",
}


def encoding(schema: Schema | None, top: str) -> str:
    """Gaps and categories. Without a ``schema``, the values are taken as they are."""
    names = {"top": top, "TOP": top.upper()}
    if schema is None or not schema.columns:
        return _PLAIN.substitute(names)
    rows, feature_columns, roles = [], list[int](), list[int]()
    words, sentinels = list[str](), list[float]()
    for index, column in enumerate(schema.columns):
        counts = len(column.categories), len(words), len(sentinels), len(column.sentinels)
        rows.append(f"{{{number(_fill(column))}, {', '.join(map(str, counts))}}}")
        words += column.categories
        sentinels += column.sentinels
        feature_columns += [index] * column.width
        roles += range(len(column.categories)) or [_NUMBER]
        if column.marks_gaps:
            roles.append(_GAP_FLAG)
    tables = [
        array(f"{top}_column {top}_columns", rows, one_a_line=True),
        array(f"char *const {top}_categories", map(string, words or [""]), one_a_line=True),
        array(f"double {top}_sentinels", map(number, sentinels or [0])),
        _indices(f"{top}_feature_columns", feature_columns),
        array(f"int16_t {top}_feature_roles", roles),
    ]
    return _COLUMNS.substitute(names, tables="".join(tables))


def preparation(step: CFunction, scaling: Scaling, top: str) -> str:
    """The preprocessing step, and the input quantiser of a ``scaling`` with a rounding mode."""
    tables = [_indices(f"{top}_{name}", table) for name, table in step.index_tables.items()]
    for name, values in step.double_tables.items():
        tables.append(array(f"double {top}_{name}", map(number, values)))
    body = Template(step.body).substitute(top=top)
    parts = {"top": top, "tables": "".join(tables), "summary": step.summary, "body": body}
    if scaling.rounding is None:
        return _PREPARED.substitute(parts, name="prepared")
    return _PREPARED.substitute(parts, name="unquantised") + _QUANTISED.substitute(
        top=top,
        tables=scaling_tables(scaling, f"{top}_input"),
        mode=scaling.rounding.replace("_", " "),
        rounds_up=_ROUNDS_UP[scaling.rounding],
        zero_point=scaling.zero_point,
    )


def remaining_scaling(scaling: Scaling) -> Scaling:
    """What :func:`preparation` leaves to do. After a quantiser, that is only to saturate."""
    return Scaling(low=scaling.low, high=scaling.high) if scaling.rounding else scaling


def scaling_tables(scaling: Scaling, top: str) -> str:
    """Each has one number for every feature, or one for all."""
    tables = {"offsets": scaling.offsets, "gains": scaling.gains}
    return "".join(
        array(f"double {top}_{name}", map(number, values if len(set(values)) > 1 else values[:1]))
        for name, values in tables.items()
    )


def _fill(column: Column) -> float:
    if not column.categories:
        return float(column.fill or 0)
    if column.fill is None:
        return len(column.categories)
    return column.categories.index(str(column.fill))


def _indices(name: str, values: Sequence[int]) -> str:
    return array(f"{integer_type(0, max(values))} {name}", values)
