"""Keeps programs working that were written against an earlier release.

`names.py` is the table of what has moved or been renamed, and `finder.py` serves it, with
`members.py` and `imported.py`. The other modules hold stand-ins for released functions whose work
is now divided in another way. Nothing else in the package uses an old name.
"""
