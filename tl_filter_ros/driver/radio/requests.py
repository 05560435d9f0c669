"""The packets that a drone answers: writes to its memory and its parameters.

cflib's own writes keep one callback, which an earlier write can set off, wait a round trip for each
packet, and never end if one is lost.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tl_filter_ros.driver.trajectory import PIECE_BYTES, Piece, Trajectory, pieces_by_place

PARAMETERS, MEMORY, HIGH_LEVEL = 2, 4, 8  # ports of the Crazyflie's protocol
WRITE = 2  # the channel for writes, on the first two of those
DEFINE_TRAJECTORY = 6  # a command of the high-level commander
IN_MEMORY, POLYNOMIALS = 1, 0  # where a trajectory is stored, and in what form
WRITE_BYTES = 25  # of data in one packet
SUCCESS = b"\0"


class Packet(NamedTuple):
    """A packet of the Crazyflie's protocol."""

    port: int
    channel: int
    data: bytes


class Request(NamedTuple):
    """A packet that does no harm if it arrives twice, and the drone's reply if it is obeyed."""

    packet: Packet
    reply: Packet


def set_parameter(number: int, value: bytes) -> Request:
    """The request that sets a parameter, by its number in the drone's table."""
    packet = Packet(PARAMETERS, WRITE, struct.pack("<H", number) + value)
    return Request(packet, reply=packet)


def upload(trajectories: Sequence[Trajectory], memory: int) -> list[list[Request]]:
    """The writes of trajectories to the memory with this number, and then their definitions.

    A reply names only what it is for, and a repeat gets a second one. But replies come in order, so
    none to these writes can follow those to the definitions, and pass for the next upload's.
    """
    writes = []
    for first, image in _images(pieces_by_place(trajectories)).items():
        for at in range(0, len(image), WRITE_BYTES):
            place = struct.pack("<BI", memory, first + at)
            packet = Packet(MEMORY, WRITE, place + image[at : at + WRITE_BYTES])
            writes.append(Request(packet, reply=Packet(MEMORY, WRITE, place + SUCCESS)))
    return [writes, list(map(_define, trajectories))]


def _images(pieces: Mapping[int, Piece]) -> dict[int, bytes]:
    """The bytes of each row of neighbouring pieces, by the address at which it begins."""
    images: dict[int, bytes] = {}
    for place, (duration, x, y, z, yaw) in sorted(pieces.items()):
        if place - 1 not in pieces:
            images[address := place * PIECE_BYTES] = b""
        images[address] += struct.pack("<33f", *x, *y, *z, *yaw, duration)
    return images


def _define(trajectory: Trajectory) -> Request:
    head = bytes([DEFINE_TRAJECTORY, trajectory.number, IN_MEMORY])
    rest = struct.pack("<BIB", POLYNOMIALS, trajectory.offset * PIECE_BYTES, len(trajectory.pieces))
    return Request(Packet(HIGH_LEVEL, 0, head + rest), Packet(HIGH_LEVEL, 0, head + SUCCESS))
