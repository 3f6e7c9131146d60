"""Readers of excess phases.

Each has `recognises(file)`, true if the file holds its phases; `has_angles(file)`; and
`read(file)`, which gives the records and the reasons for any that were left out.
"""

from nuabel.ro._readers.phases import aws, cdaac, eumetsat, ropp

READERS = (cdaac, ropp, aws, eumetsat)
