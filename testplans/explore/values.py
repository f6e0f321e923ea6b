"""Strategies for numbers: short to read, and as likely to be small as large."""

from hypothesis import strategies as st


def between(low, high):
    """Anywhere in the range, to three digits."""
    return st.integers(0, 1000).map(lambda share: _short(low + (high - low) * share / 1000))


def scale(low, high):
    """Each order of magnitude is as likely as the next."""
    return st.integers(0, 1000).map(lambda share: _short(low * (high / low) ** (share / 1000)))


def signed(low, high):
    return st.tuples(st.sampled_from([-1, 1]), scale(low, high)).map(lambda pair: pair[0] * pair[1])


def whole(low, high):
    """For an integer field of a message: its ends, or anything between."""
    return (
        st.sampled_from([low, high])
        | st.integers(low, high)
        | scale(max(low, 1), high).map(lambda n: min(int(n), high))
    )


def _short(value):
    value = float(f"{value:.3g}")
    return int(value) if value.is_integer() else value


# Ground stations count either way round, and not all of them wrap.
ANGLE_DEG = st.integers(-4, 4).map(lambda quarters: 90 * quarters) | st.integers(-360, 360)
