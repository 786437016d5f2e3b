"""The Smart Space Access Protocol of Smart-M3.

It may use the broker and what that uses, but not `http`.
"""
