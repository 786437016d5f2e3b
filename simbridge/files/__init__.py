"""Reading users' text files, and the cache of files that are slow to make.

It uses no other sub-package.
"""
