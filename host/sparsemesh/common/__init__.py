"""What every layer may use: limits, units, seeds, and reading and writing files safely."""
