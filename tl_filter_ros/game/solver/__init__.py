"""The solver of a game: it builds the arena, and ranks the positions that can be won."""
