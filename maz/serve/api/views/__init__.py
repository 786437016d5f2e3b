"""The city as the JSON API shows it. These read the broker's tables and the edge, and need no query engine."""
