"""A way round the faults in the uploads of crazyswarm2's Python server."""

from collections.abc import Sequence

from tl_filter_ros.driver.trajectory import PIECE_BYTES, Piece, Trajectory, pieces_by_place

_BLANK = Piece.sink((0.0, 0.0, 0.0), 0.0, 0.0, 0.0)


class MemoryImage:
    """A copy of what one drone's memory for trajectories should hold.

    The Python server writes every upload at address 0, and takes its offset for bytes when it
    defines the trajectory. So each upload to it holds the beginning of the whole memory, and
    changes no piece but the new ones.
    """

    def __init__(self) -> None:
        self._pieces: dict[int, Piece] = {}

    def uploads(self, trajectories: Sequence[Trajectory]) -> list[Trajectory]:
        """What to send to the Python server in turn, so that it stores these trajectories."""
        new = pieces_by_place(trajectories)
        self._pieces |= new
        image = tuple(self._pieces.get(place, _BLANK) for place in range(max(new) + 1))
        definitions = [
            Trajectory(number, offset * PIECE_BYTES, image[: len(pieces)])
            for number, offset, pieces in trajectories
        ]
        if any(len(each.pieces) == len(image) for each in definitions):
            return definitions
        return [definitions[0]._replace(pieces=image), *definitions]
