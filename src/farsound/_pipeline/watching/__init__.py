"""Following a growing archive: what changed, the revised bulletin, and who is told."""
