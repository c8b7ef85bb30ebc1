"""The one flow from input to a stored bulletin.

`flow` lists the `stages`, which run by way of `execution` on what `opening` gives them.
"""
