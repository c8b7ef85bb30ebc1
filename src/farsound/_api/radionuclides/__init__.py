"""The `fuse` command: samples and their fields of regard in, links to events out."""
