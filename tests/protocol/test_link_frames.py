"""Frames, and the packets and window of the serial line, without any I/O."""

import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lgpc_protocol.link.frames import (
    GREETING_BYTES,
    PAYLOAD_BYTES,
    Frame,
    FrameDecoder,
    FrameEncoder,
)
from lgpc_protocol.link.serial.packets import (
    DATA_BYTES,
    LONGEST_PACKET,
    Kind,
    Packet,
    PacketDecoder,
    encode_packet,
)
from lgpc_protocol.link.serial.window import Receiver, Sender
from lgpc_protocol.link.stream import BrokenLink
from tests.support.fuzzing import damaged, fuzz

frame_lists = st.lists(st.builds(Frame, st.binary(max_size=40), st.booleans()), max_size=5)
keys = st.sampled_from([None, b"key"])
words = st.integers(0, 2**32 - 1)
packets = st.builds(Packet, st.sampled_from(Kind), words, words, st.binary(max_size=DATA_BYTES))


def encoded(frames, key):
    encoder = FrameEncoder()
    encoder.key = key
    return [encoder.encode(frame) for frame in frames]


def decoded(data, key, piece=10**6):
    decoder = FrameDecoder()
    decoder.key = key
    for start in range(0, len(data), piece):
        decoder.feed(data[start : start + piece])
        while (frame := decoder.next_frame()) is not None:
            yield frame


@fuzz
@given(frame_lists, keys, st.integers(1, 50))
def test_frames_come_back_however_the_stream_is_cut_up(frames, key, piece):
    assert list(decoded(b"".join(encoded(frames, key)), key, piece)) == frames


@fuzz
@given(frame_lists, keys, st.data())
def test_damage_never_yields_a_frame_that_was_not_sent(frames, key, data):
    received = []
    with suppress(BrokenLink):
        for frame in decoded(data.draw(damaged(b"".join(encoded(frames, key)))), key):
            received.append(frame)
    assert received == frames[: len(received)]


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (0, 2)], ids=["replay", "swap", "gap"])
def test_frames_out_of_order_are_refused(order):
    sent = encoded([Frame(b"same", False)] * 3, b"key")
    with pytest.raises(BrokenLink, match="out of sequence"):
        list(decoded(b"".join(sent[index] for index in order), b"key"))


def test_a_frame_under_another_key_is_refused():
    with pytest.raises(BrokenLink, match="not authentic"):
        list(decoded(encoded([Frame(b"open", False)], b"guess")[0], b"key"))


@pytest.mark.parametrize(("key", "limit"), [(None, GREETING_BYTES), (b"key", PAYLOAD_BYTES)])
def test_a_long_frame_is_refused_from_its_header(key, limit):
    assert list(decoded(encoded([Frame(bytes(limit), False)], key)[0], key))
    with pytest.raises(BrokenLink, match="too long"):
        list(decoded(encoded([Frame(bytes(limit + 1), False)], key)[0][:8], key))


@fuzz
@given(st.lists(st.tuples(st.binary(max_size=200), packets), max_size=4), st.integers(1, 100))
def test_every_packet_is_found_after_any_noise(noisy_packets, piece):
    line = b"".join(noise + encode_packet(one, from_server=True) for noise, one in noisy_packets)
    decoder = PacketDecoder(from_server=True)
    found = [one for at in range(0, len(line), piece) for one in decoder.feed(line[at:][:piece])]
    assert found == [one for _, one in noisy_packets]


@fuzz
@given(packets, st.data())
def test_a_damaged_packet_is_dropped_or_intact(packet, data):
    line = encode_packet(packet, from_server=False)
    assert len(line) <= LONGEST_PACKET
    assert PacketDecoder(from_server=False).feed(data.draw(damaged(line))) in ([], [packet])


def test_an_echo_of_ones_own_packet_is_ignored():
    echo = encode_packet(Packet(Kind.RESET, 7), from_server=False)
    assert PacketDecoder(from_server=True).feed(echo) == []


def transfer(message, loss, chance):
    """Returns what arrived, and how many data packets went out and how many were lost."""
    sender, receiver = Sender(), Receiver()
    sender.unsent += message
    received, sent, lost = b"", 0, 0
    while sender.unsent or sender.awaits_ack:
        acks = []
        for packet in list(iter(sender.next_packet, None)) or [sender.probe()]:
            sent += 1
            if chance.random() < loss:
                lost += 1
            else:
                received += receiver.accept(*packet)
                acks.append(receiver.acknowledgement())
        for ack in acks:
            if chance.random() >= loss:
                sender.acknowledge(*ack)
    return received, sent, lost


@fuzz
@given(st.integers(0, 12_000), st.floats(0, 0.7), words)
def test_the_window_delivers_everything_once_and_in_order(size, loss, seed):
    chance = random.Random(seed)
    message = chance.randbytes(size)
    assert transfer(message, loss, chance)[0] == message


def test_little_more_than_what_was_lost_is_repeated():
    _, sent, lost = transfer(bytes(2000 * DATA_BYTES), 0.1, random.Random(1))
    assert lost > 100
    assert sent <= 2000 + 1.2 * lost


@fuzz
@given(st.lists(st.tuples(st.integers(0, 70) | words, st.binary(max_size=DATA_BYTES))))
def test_no_ack_makes_the_sender_send_wrong_data(acks):
    message = random.Random(0).randbytes(200 * DATA_BYTES)
    sender = Sender()
    sender.unsent += message
    for ack in acks:
        sender.acknowledge(*ack)
        for number, data in iter(sender.next_packet, None):
            assert data == message[number * DATA_BYTES :][:DATA_BYTES]
