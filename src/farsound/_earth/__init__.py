"""How waves travel, in a folder for each medium.

Every phase answers the protocol in `propagation`, and is registered in `sources`.
"""
