"""Fitting with no start: try many starts, and choose among the local maxima that they reach.

A local maximum is called a peak. Peaks are ranked by their score, which is the log-likelihood less
a discount for any component that is narrow on few rows. Each file uses only those before it:

- `peaks`: a peak, its score, and the order of peaks.
- `starts`: where starts come from.
- `trials`: running the starts, for each number of components up to the model's.
- `effort`: how many starts a default fit makes.
- `candidates`: the peaks that could be returned, valued on the whole data.
- `account`: what became of each start, as the user sees it.
- `choice`: finishing the best candidate, and the doubts about it.
"""

from embook.fitting.search.account import Search

__all__ = ["Search"]
