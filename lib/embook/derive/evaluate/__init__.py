"""Give formulas values at points. Nothing here shares any algebra with the prover."""
