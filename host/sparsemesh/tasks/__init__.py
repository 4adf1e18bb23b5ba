"""From data to one job a node, and from the nodes' answers to scores."""
