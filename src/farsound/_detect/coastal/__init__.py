"""What seismometers on a shore record of the ocean: T phases and tsunamis."""
