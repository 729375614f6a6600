"""``embook verify``: judge a write-up's maths, and report it as text, as JSON or as a page."""
