"""The unknowns of an origin, as the rows and columns of its normal equations and covariance."""

# Steps east and north in km, origin time in s, and depth in km.
EAST, NORTH, ORIGIN_TIME, DEPTH = range(4)
UNKNOWNS = 4
# The normal equations have one more column, which holds the step once they are solved.
RIGHT_SIDE, SYSTEM_COLUMNS = UNKNOWNS, UNKNOWNS + 1
