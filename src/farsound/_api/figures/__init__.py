"""The commands that draw a station, an event or a bulletin."""
