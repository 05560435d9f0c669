"""Flights in text files, as spreadsheets, flight software and motion capture write them.

`layout.py` works out how to read a file from its first lines, with the help of one module for each
kind of head. `reader.py` then feeds its rows to a recording, and refuses what they show to be
unsound.
"""
