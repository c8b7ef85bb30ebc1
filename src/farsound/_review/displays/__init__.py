"""What the page draws beside the waveforms: maps, paths and beams."""
