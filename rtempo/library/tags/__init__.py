"""The BPM into a file's own tags. Each format's module finds the few bytes that must change, and no others do.

A tag library cannot promise that: it writes a tag anew from what it understood, and drops the rest.
"""
