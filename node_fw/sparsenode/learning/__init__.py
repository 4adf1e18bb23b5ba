"""What the algorithms of one task share: their data, their buffers, and when they take a step."""
