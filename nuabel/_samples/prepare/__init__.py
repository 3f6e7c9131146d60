"""Which samples count, and a first look at their axis: all that needs no fit."""
