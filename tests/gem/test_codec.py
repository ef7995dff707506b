from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from alarmdesk.gem.codec import U4, A, B, BadData, Item, L, decode, encode, sml
from alarmdesk.gem.message import Message


def vectors(name, elements):
    return st.lists(elements, max_size=5).map(lambda values: Item(name, tuple(values)))


LEAVES = st.one_of(
    st.builds(Item, st.sampled_from(["A", "B", "J"]), st.binary(max_size=300)),
    vectors("BOOLEAN", st.booleans()),
    vectors("F4", st.floats(width=32, allow_nan=False)),
    vectors("F8", st.floats(allow_nan=False)),
    *(vectors(f"U{size}", st.integers(0, 256**size - 1)) for size in (1, 2, 4, 8)),
    *(vectors(f"I{size}", st.integers(-(256**size) // 2, 256**size // 2 - 1)) for size in (1, 2, 4, 8)),
)
ITEMS = st.recursive(LEAVES, lambda inner: vectors("L", inner), max_leaves=12)


@given(ITEMS)
def test_round_trip(item):
    assert decode(encode(item)) == item


@given(
    st.binary(max_size=40)
    | st.tuples(ITEMS, st.integers(0, 50), st.binary(max_size=2)).map(
        lambda t: encode(t[0])[: t[1]] + t[2] + encode(t[0])[t[1] + 1 :]
    )
)
def test_any_bytes_are_an_item_or_bad_data(data):
    with suppress(BadData):
        item = decode(data)
        assert encode(decode(encode(item))) == encode(item)
    assert "\x1b" not in str(Message(0, 5, 1, 0, 0, 1, data))


def test_a_whole_frame():
    body = L(B(0x86), U4(3001), A("Temp"))
    assert (
        Message(0, 0x85, 1, 0, 0, 1, encode(body)).frame().hex()
        == "0000001b000085010000000000010103210186b10400000bb9410454656d70"
    )
    assert sml(body) == '<L[3] <B 0x86> <U4 3001> <A "Temp">>'


def test_three_length_bytes():
    assert encode(A("x" * 70_000))[:4].hex() == "43011170"


@pytest.mark.parametrize(
    "data",
    [
        "0101" * 5000 + "0100",
        "03ffffff",
        "b103000000",
        "4105" + "41",
        "00",
        "0100" * 2,
        "03030d41" + "0100" * 200_001,
    ],
    ids=lambda data: data[:10],
)
def test_refused(data):
    with pytest.raises(BadData):
        decode(bytes.fromhex(data))
