"""Events with their arrivals, in the formats that other programs read and write."""
