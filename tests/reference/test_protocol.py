from hypothesis import given
from hypothesis import strategies as st

from neuroloom.reference.protocol import Deframer, frame

bodies = st.lists(st.sampled_from([0x7E, 0x7D, 0x5E, 0x5D, 0, 0xFF]), min_size=1, max_size=12).map(
    bytes
)


def test_a_frame_is_its_body_and_crc_32_escaped_between_flags():
    assert frame(b"123456789") == b"\x7e123456789\x26\x39\xf4\xcb\x7e"
    assert frame(b"\x7e\x7d").startswith(b"\x7e\x7d\x5e\x7d\x5d")


@given(st.lists(st.tuples(st.binary(max_size=60), bodies), max_size=6), st.integers(1, 9))
def test_frames_are_found_among_noise_however_the_stream_is_cut(parts, step):
    stream = b"".join(noise + frame(body) for noise, body in parts)
    deframer = Deframer(longest=12)
    found = [
        body for i in range(0, len(stream), step) for body in deframer.feed(stream[i : i + step])
    ]
    assert found == [body for _, body in parts]


@given(bodies, st.data())
def test_a_flipped_bit_never_yields_another_body(body, data):
    damaged = bytearray(frame(body))
    damaged[data.draw(st.integers(1, len(damaged) - 2))] ^= 1 << data.draw(st.integers(0, 7))
    assert Deframer(longest=12).feed(bytes(damaged)) in ([], [body])
