"""From samples to arrivals, in a folder for each technology.

`detectors` registers them. The other modules here are what they share.
"""
