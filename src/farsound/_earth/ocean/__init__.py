"""Sound in the ocean by normal modes, its blockage and coupling, and the speed of tsunamis."""
