from hypothesis import given, settings
from hypothesis import strategies as st

from controller.substrate import lldp
from controller.substrate.topology import Port

FRAME = lldp.frame(b"key", Port(2**64 - 1, 7), 12.5)


def test_a_frame_tells_where_and_when_it_left_even_if_padded():
    assert lldp.read(b"key", FRAME + bytes(20)) == (Port(2**64 - 1, 7), 12.5)


def test_a_frame_with_any_bit_changed_or_cut_short_or_under_another_key_is_not_ours():
    flipped = (
        FRAME[:at] + bytes([FRAME[at] ^ 1 << bit]) + FRAME[at + 1 :]
        for at in range(len(FRAME))
        for bit in range(8)
    )
    cut = (FRAME[:length] for length in range(len(FRAME)))
    assert not any(lldp.read(b"key", frame) for frame in (*flipped, *cut))
    assert lldp.read(b"other", FRAME) is None


@settings(derandomize=True)
@given(st.binary(max_size=200))
def test_noise_is_not_ours(noise):
    assert lldp.read(b"key", FRAME[:14] + noise) is None
