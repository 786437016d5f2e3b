"""The Smart Space Access Protocol of Smart-M3."""
