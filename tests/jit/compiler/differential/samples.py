"""Awkward operands of every type. Each function makes its nth sample, and compiles as part of a program.

The first `ORDINARY` samples of each are small, so that a trial of a program on them ends soon.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

ORDINARY = 3
INTS = (1, 2, 0, -1, 3, -2, 5, -7, 64, 2**53 - 1, 2**53 + 1, 2**62, 2**63 - 1, -(2**63))
FLOATS = (0.5, 2.0, 1.25, 0.0, -0.0, -1.0, 3.0, -2.5, 0.1, 2.0**53, -(2.0**63), 1e308, 5e-324)
FLOATS += (math.inf, -math.inf, math.nan)
WORDS = ("b", "a", "ab", "")
LENGTHS = (3, 3, 2, 3, 0, 1, 3, 4, 3, 19, 3, 150)
SHAPES = ((3, 3), (2, 3), (3, 3), (3, 2), (3, 3), (1, 3), (3, 1), (0, 3), (3, 0), (1, 1))


class Color(enum.Enum):
    RED = 1
    BLUE = 2


class Point(NamedTuple):
    x: float
    n: int


def an_int(n):
    return INTS[n % len(INTS)]


def a_small_int(n):
    return INTS[n % 7]


def a_float(n):
    return FLOATS[n % len(FLOATS)]


def a_bool(n):
    return n % 2 == 0


def an_int_or_float(n):
    return INTS[n // 2 % 10] if n % 2 else a_float(n // 2)


def an_int_or_none(n):
    return None if n % 4 == 3 else an_int(n)


def a_word(n):
    return WORDS[n % len(WORDS)]


def a_color(n):
    return Color.RED if n % 2 else Color.BLUE


def nth_int(n, at):
    """Mostly small, and so often repeated."""
    return an_int(n + at * 5) if n % 5 == 4 else (n + at * (n % 4 + 1)) % 5 - n % 7 // 3 * 2


def nth_float(n, at):
    return a_float(n + at * 3) if n % 5 == 4 else nth_int(n, at) * 0.5 + (0.1 * at if n % 2 else 0.0)


def a_length(n):
    return LENGTHS[n % len(LENGTHS)]


def a_pair(n):
    return nth_float(n, n), nth_int(n, 1)


def two_ints(n):
    return a_small_int(n), nth_int(n, 1)


def three_words(n):
    return a_word(n), a_word(n // 2), a_word(1)


def two_numbers(n):
    return an_int_or_float(n), an_int_or_float(n // 3)


def a_point(n):
    return Point(a_float(n), an_int(n // 2))


def a_slice(n):
    return slice(a_small_int(n + 2), an_int(n // 2 + 4))


def a_stepped_slice(n):
    return slice(None, None, an_int(n)) if n % 3 else slice(an_int(n // 3), an_int(n // 2), a_small_int(n))


def a_cell(n):
    return a_slice(n), a_small_int(n // 2)


def a_column(n):
    return slice(None), None


def a_range(n):
    return range(a_small_int(n + 2), a_small_int(n // 2 + 4), -1 if n % 4 == 3 else 1 + n % 2)


def ints(n):
    return [nth_int(n, at) for at in range(a_length(n))]


def floats(n):
    return [nth_float(n, at) for at in range(a_length(n))]


def bools(n):
    return [nth_int(n, at) > 0 for at in range(a_length(n))]


def words(n):
    return [a_word(n * at) for at in range(n % 4)]


def pairs(n):
    return [(nth_float(n, at), nth_int(n, at + 1)) for at in range(a_length(n) % 7)]


def lists(n):
    return [ints(n + at // 2) for at in range((n + 3) % 5)]


def ints_or_none(n):
    return None if n % 4 == 3 else ints(n)


def int_set(n):
    return set(ints(n))


def float_set(n):
    return set(floats(n))


def pair_set(n):
    return set(pairs(n))


def spread_ints(n):
    """Enough keys to grow a table many times, with a stride that a weak hash would map to few entries."""
    stride = (1, 2**31, 2**20 + 1, -3, 2**53)[n % 5]
    return [(at * at % 1021 - 1) * stride for at in range(n % 7 * n % 400)]


def close_set(n):
    """Enough keys, close enough together, for a bitmap. Small ints fall inside and outside of its range."""
    return set([(at * (n % 3 + 1) - n % 5) << n % 2 for at in range(8 + a_length(n))])  # noqa: C403


def spread_set(n):
    members = {n}
    for key in spread_ints(n):
        members.add(key)
        members.discard(key * 4)
    return members


def spread_dict(n):
    counts = {n: 1}
    for key in spread_ints(n):
        counts[key] = counts.get(key, 0) + 1
        if key * 4 in counts:
            del counts[key * 4]
    return counts


def word_set(n):
    return set(words(n))


def word_dict(n):
    return {word: a_word(n + at) for at, word in enumerate(words(n + 1))}


def int_dict(n):
    return {nth_int(n, at): nth_int(n, at + 2) for at in range(a_length(n))}


def float_dict(n):
    return {nth_int(n, at): nth_float(n, at) for at in range(a_length(n))}


def pair_dict(n):
    return {pair: pair[1] for pair in pairs(n)}


def vector_dict(n):
    return {nth_int(n, at): int_vector(n + at) for at in range((n + 2) % 4)}


def float_vector(n):
    return np.array(floats(n), np.float64)


def int_vector(n):
    return np.array(ints(n), np.int64)


def bool_vector(n):
    return np.array(bools(n), np.bool_)


def float_matrix(n):
    matrix = np.zeros(SHAPES[n % len(SHAPES)])
    for at in range(matrix.size):
        matrix.flat[at] = nth_float(n, at)
    return matrix


def int_matrix(n):
    matrix = np.zeros(SHAPES[n % len(SHAPES)], np.int64)
    for at in range(matrix.size):
        matrix.flat[at] = nth_int(n, at)
    return matrix


def negated(item):
    return -item


def is_odd(item):
    return item % 2 == 1


def properties(n):
    """Those of the nth vertex or edge."""
    values = {
        "int": an_int(n),
        "byte": a_small_int(n),
        "float": a_float(n),
        "bool": a_bool(n),
        "word": a_word(n),
    }
    return values | {f"{name}_or_none": None if n % 5 == 4 else value for name, value in values.items()}


EXPRESSIONS = """
    an_int(@); a_small_int(@); a_float(@); a_bool(@); an_int_or_float(@); an_int_or_none(@); 2; -1; 0.5; None
    a_word(@); a_color(@); a_pair(@); two_ints(@); three_words(@); two_numbers(@); a_point(@)
    a_slice(@); a_stepped_slice(@); a_cell(@); a_column(@); a_range(@); iter(ints(@)); iter(floats(@))
    negated; is_odd
    ints(@); floats(@); bools(@); words(@); pairs(@); lists(@); ints_or_none(@)
    int_set(@); float_set(@); pair_set(@); int_dict(@); float_dict(@); pair_dict(@); vector_dict(@)
    int_dict(@).values(); float_dict(@).items(); int_dict(@).keys()
    float_vector(@); int_vector(@); bool_vector(@); float_vector(@)[::-1]; int_vector(@)[::2]
    float_vector(@)[2:3]; np.sort(float_vector(@))
    float_matrix(@); int_matrix(@); int_matrix(@) > 0; float_matrix(@).T; float_matrix(@)[:, 1:]
    float_vector(@).flat; int_matrix(@).T.flat; (float_vector(@), int_vector(@))
    (int_matrix(@), int_matrix(@))
    (slice(None), int_vector(@)); (bool_vector(@), a_small_int(@)); np.float64; np.int64; np.bool_; float; int
    self.value.ints; self.value.vector; messages[0].ints; messages[-1].vector; messages
    self.edges; self.in_edges; ctx.params.floats; ctx.params.vector
    Payload(ctx.params.ints, ctx.params.vector).ints; Payload(ctx.params.ints, ctx.params.vector).vector
    close_set(@); spread_set(@); spread_dict(@); word_set(@); word_dict(@)
    self["int"]; self["byte"]; self["float"]; self["bool"]; self["word"]; self["int_or_none"]
    self.edges[0]["float"]; self.edges[-1]["int"]; self.edges[1]["word_or_none"]
    self.edges[0]["bool_or_none"]; self.in_edges[0]["float_or_none"]; self.in_edges[-1]["word"]
"""
"""Each `@` stands for a number that varies from case to case."""
