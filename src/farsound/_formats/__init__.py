"""Files in and out, in a folder for each kind of content.

`inputs` and `exports` register the readers and writers. The other modules here are what they share.
"""
