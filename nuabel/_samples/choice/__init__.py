"""The search for a better frame than the stated one: a centre, a baseline, or no edge.

A `model.Candidate` is some rows fitted in one frame, under the noise that the survey measured.
`moves` propose others, `evidence` compares them, and `search` climbs. `verdict` holds the best
against the stated one; `flags` reports that, and `auto` adopts it. `noise_form` settles any doubt
that the survey has left about the noise.
"""
