"""The installed SUMO: where its programs are, and what a user's configuration holds.

It uses no other sub-package. A running SUMO is in `traffic`.
"""
