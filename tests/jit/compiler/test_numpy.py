"""NumPy operations for which Numba alone would give another result, or access memory out of bounds."""

import math

import numpy as np
import pytest
from jit.compiler.cases import Cases, check_case

pytestmark = pytest.mark.usefixtures("eager")
case = Cases()


@case(compiles=True)
def overlapping_operands(one):
    a = np.arange(6.0).reshape(3, 2) + one
    a -= a[0]
    square = np.arange(4.0).reshape(2, 2)
    square += square.T
    row = np.arange(4.0)
    row += row[::-1] * 1.0
    row[0] = 9
    row += row[::-1]
    row[1:] += row[:-1]
    row[::-1] = row
    return a[2, 1] + 10 * square[1, 0] + 100 * row[0] + row[3]


@case(compiles=False)
def range_of_bools(one):
    return np.arange(2 + one, dtype=np.bool_).sum()


@case(compiles=True)
def range_of_floats(one):
    return np.arange(2 + one, dtype=float).sum()


@case(compiles=False)
def minus_one_to_a_huge_odd_power(one):
    return np.power(-one, 2**62 + one) + (np.array([-one]) ** (2**62 + one))[0]


@case(compiles=False)
def mask_is_filled_from_the_same_array(one):
    numbers = np.arange(3.0 + one)[::-1]
    numbers[np.arange(4) > 0] = numbers[:-1]
    return numbers[3]


@case(compiles=False)
def remainder_of_zero_has_the_divisors_sign(one):
    return math.copysign(1, (np.ones(2) % -one)[0])


@case(compiles=True)
def flat_from_the_end(one):
    return np.arange(3.0).flat[-one]


@case(compiles=False)
def flat_read_far_out(one):
    return np.zeros(3).flat[10**11 * one]


@case(compiles=False)
def flat_written_far_out(one):
    a = np.zeros(3)
    a.flat[10**11 * one] = 1
    return a[0]


@case(compiles=False)
def added_to_a_shorter_array(one):
    a = np.zeros(3)
    a += np.ones(3 + one)
    return a[0]


@case(compiles=False)
def output_too_short(one):
    a, b = np.zeros(3), np.ones(3 + one)
    np.add(b, b, a)
    return a[0]


@case(compiles=False)
def mask_too_short(one):
    return np.arange(3.0)[np.ones(1 + one) > 0][0]


@case(compiles=False)
def index_array_out_of_range(one):
    a = np.zeros(3)
    a[np.array([0, 10**11 * one])] = 1
    return a[0]


@case(compiles=False)
def ties_in_argsort(one):
    return np.argsort(np.arange(40) % 3 * one)[5]


@case(compiles=True)
def builtin_as_dtype(one):
    a = np.full(2, 7 * one, dtype=int)
    a[0] //= 2
    return a.view(np.int64)[0]


@case(compiles=True)
def long_sum_in_numpys_order(one):
    return (np.arange(1000 * one) ** 2 / 7).sum()


@case(compiles=False)
def floor_of_a_rounded_quotient(one):
    return (np.ones(one) // 0.1)[0]


@case(compiles=True)
def searched_from_either_side(one):
    return np.searchsorted(np.arange(3), one, side="left") + 10 * np.searchsorted(np.arange(3), one, "right")


@case(compiles=True)
def norm_of_a_reversed_view(one):
    return np.linalg.norm(np.array([3.0, 4 * one])[::-1])


@case(compiles=True)
def diagonal_is_a_view(one):
    matrix = np.ones((2, 3))
    diagonal = np.diag(matrix.T)
    matrix[1, 1] = 5 * one
    return diagonal.sum() + np.diag(diagonal)[1, 1]


@case(compiles=False)
def length_of_a_range_with_a_huge_step(one):
    return len(np.arange(-one, 2**53 + one, 2**53 + one))


@case(compiles=False)
def array_of_no_ints_with_none_as_dtype(one):
    return np.append(np.array(list(range(one - 1)), dtype=None), 2**53 + one)[0] % 2


@pytest.mark.parametrize(("function", "compiles"), case.params)
async def test_the_result_or_the_error_is_pythons(function, compiles):
    await check_case(function, compiles)
