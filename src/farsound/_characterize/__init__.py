"""What a source was: discriminants, yields, series, screening and verdicts."""
