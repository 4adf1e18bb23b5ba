"""Whether to believe a reading. Forecasts and fields share this."""
