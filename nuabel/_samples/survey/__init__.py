"""What the samples show by themselves, with no Abel fit.

A fit that is wrong leaves a misfit. Were the noise learnt from that, the next fit would smooth the
source away, and its residuals would look fine. So the detector is measured first:

- `ordered` sorts the samples, and `differences` takes the source out of them;
- `spikes` finds hot pixels;
- `growth` and `correlation` measure the noise, and `noise` puts that into the rows;
- `mirror` finds the mirror point, and `odd_part` what differs between the two sides;
- `outline` finds where the source ends, and whether a baseline lies beyond;
- `mean_row` picks or averages the rows that speak for a batch.

Every step works on a whole batch at once, and gives each row what it would give it alone.
"""
