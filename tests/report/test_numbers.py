import pytest

from bridgegp.report import numbers


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (numbers.probability, 0.07, "0.0700"),
        (numbers.probability, 3.316e-13, "3.32e-13"),
        (numbers.probability, 0, "0"),
        (numbers.probability, None, "–"),
        (numbers.beta, 7.235e-5, "3.80"),
        (numbers.beta, 0.5, "0.00"),
        (numbers.beta, 0, "∞"),
        (numbers.beta_range, [0, 0.00135], "3.00 to ∞"),
        (numbers.odds, 0.0671, "1 in 15"),
        (numbers.odds, 7.235e-5, "1 in 14,000"),
        (numbers.odds, 0.7, "70 %"),
        (numbers.quantity, 75_000.4, "75,000"),
        (numbers.quantity, 2.1e11, "2.1e+11"),
        (numbers.duration, 9_000, "2.5 h"),
    ],
)
def test_formatting(show, value, text):
    assert show(value) == text
