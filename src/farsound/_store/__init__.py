"""The catalogue: every arrival and event under a lasting id, with its origins and reviews.

`store` is the way in. `identity` says what is the same as before, and `scope` what a run replaces.
"""
