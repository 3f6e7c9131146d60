"""Which samples count: all but the missing, clipped, copied and interpolated ones."""
