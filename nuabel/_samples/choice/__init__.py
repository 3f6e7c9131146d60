"""One search for what the caller left unsaid.

A `model.Candidate` is some rows fitted under one model. `moves` propose others, `evidence` compares
them, and `search` climbs. `flags` holds the best against the stated one, and `auto` adopts it.
"""
