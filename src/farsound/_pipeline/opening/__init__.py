"""The user's input, opened: its waveforms, tables and stations as one record."""
