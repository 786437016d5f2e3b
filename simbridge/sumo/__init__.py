"""The installed SUMO: where its programs are, and its configuration files.

It uses no other sub-package. A running SUMO is in `traffic`.
"""
