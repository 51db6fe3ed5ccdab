"""The computer's side of a board: its programmer, its serial port and the link."""
