"""``embook mutate``: evidence that the checks bite."""
